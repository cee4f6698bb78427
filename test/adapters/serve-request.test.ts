import { Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { serve } from "millrace/node";
import { expect, it, onTestFinished } from "vitest";

async function serving(app) {
  const server = await serve(app, { port: 0 });
  onTestFinished(() => server.close({ grace: 0 }));
  return server.url;
}

it.each(["GET", "POST"])("gives the app a %s request that can be copied", async (method) => {
  const url = await serving(
    new Hono().all("/", async (c) => {
      const copy = new Request(c.req.raw);
      return c.json([copy.method, copy.headers.get("x-user"), await copy.text()]);
    }),
  );
  const body = method === "POST" ? "hello" : undefined;
  const response = await fetch(url, { method, body, headers: { "x-user": "a" } });
  expect(await response.json()).toEqual([method, "a", body ?? ""]);
});

it("lets bodyLimit pass and refuse a chunked body", async () => {
  const url = await serving(
    new Hono().post("/", bodyLimit({ maxSize: 5 }), async (c) => c.text(await c.req.text())),
  );
  const post = (text) => fetch(url, { method: "POST", body: new Blob([text]).stream(), duplex: "half" });
  expect(await (await post("12345")).text()).toBe("12345");
  expect((await post("123456")).status).toBe(413);
});

it("aborts the request's signal when the client leaves, even if only the signal was kept", async () => {
  let signal: AbortSignal | undefined;
  const url = await serving(
    new Hono().get("/", (c) => {
      signal = c.req.raw.signal;
      return new Response(new ReadableStream());
    }),
  );
  const response = await fetch(url);
  globalThis.gc();
  expect(signal.aborted).toBe(false);
  await response.body.cancel();
  await expect.poll(() => signal.aborted).toBe(true);
});
