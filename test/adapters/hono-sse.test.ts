import { Hono } from "hono";
import { setCookie } from "hono/cookie";
import { cors } from "hono/cors";
import { Stream } from "millrace";
import { NdjsonResponse } from "millrace/body";
import { sse } from "millrace/hono";
import { EventSourceResponse } from "millrace/sse";
import { describe, expect, it, vi } from "vitest";
import { listenWithNodeServer, listenWithServe } from "../support/hosts.js";
import { dataOf } from "../support/raw-client.js";
import { flood, hooks, KIB, levelled, range } from "../support/sending.js";

const servers = [
  ["serve", listenWithServe],
  ["@hono/node-server", listenWithNodeServer],
  ["@hono/node-server on HTTP/2", (app) => listenWithNodeServer(app, true)],
];

describe.each(servers)("sse(c) under %s", (_name, start) => {
  describe.each([
    ["alone", () => new Hono()],
    ["behind cors", () => new Hono().use(cors())],
  ])("%s", (_place, makeApp) => {
    it("keeps the status, headers and cookies of both the context and init", async () => {
      const app = makeApp().get("/", (c) => {
        c.status(201);
        c.header("x-context", "1");
        c.header("content-length", "3");
        c.header("keep-alive", "timeout=77");
        setCookie(c, "a", "1");
        return sse(c, ["one"], { headers: { "x-init": "2", "set-cookie": "b=2", "content-length": "4" } });
      });
      const client = await (await start(app)).ask();
      expect([client.status, await client.ended, dataOf(client.text)]).toEqual([201, "whole", ["one"]]);
      expect(client.headers).toMatchObject({
        "content-type": "text/event-stream",
        "x-context": "1",
        "x-init": "2",
        "set-cookie": ["a=1; Path=/", "b=2"],
      });
      expect(client.headers["keep-alive"]).not.toBe("timeout=77");
    });

    it("writes past the body's stream once it is under way", async () => {
      const stream = new Stream();
      const client = await (await start(makeApp().get("/", (c) => sse(c, stream)))).ask();
      const send = async (n) => {
        stream.push(n);
        await client.until(`data: ${n}\n`);
      };
      for (const n of range(3)) await send(n);
      using enqueue = vi.spyOn(ReadableStreamDefaultController.prototype, "enqueue");
      await send(3);
      expect(enqueue).not.toHaveBeenCalled();
      expect(dataOf(client.text)).toEqual(["0", "1", "2", "3"]);
    });
  });

  it("goes through a write that middleware has replaced", async () => {
    const stream = new Stream();
    const app = new Hono().get("/", (c) => {
      const { outgoing } = c.env;
      const write = outgoing.write.bind(outgoing);
      outgoing.write = (chunk) => write(Buffer.from(chunk).toString().replace("secret", "hidden"));
      return sse(c, stream);
    });
    const client = await (await start(app)).ask();
    for (const n of range(4)) {
      stream.push(`secret ${n}`);
      await client.until(` ${n}\n`);
    }
    expect(dataOf(client.text)).toEqual(range(4).map((n) => `hidden ${n}`));
  });
});

describe("sse(c) with no Node response", () => {
  it("releases the source at once on HEAD", async () => {
    const stream = new Stream();
    const response = await new Hono().get("/", (c) => sse(c, stream)).request("/", { method: "HEAD" });
    expect([response.headers.get("content-type"), stream.observed]).toEqual(["text/event-stream", false]);
  });

  it("releases the source at once when middleware throws later", async () => {
    const stream = new Stream();
    const app = new Hono().onError((_error, c) => c.text("no", 500));
    app.use(async (_c, next) => {
      await next();
      throw new Error("late");
    });
    const response = await app.get("/", (c) => sse(c, stream)).request("/");
    expect([response.status, stream.observed]).toEqual([500, false]);
  });
});

describe("a server's stats", () => {
  it("counts open streams of every kind, bytes that wait, and endings by reason", async () => {
    const stream = new Stream();
    const { state, source } = flood();
    const { options } = hooks();
    const app = new Hono()
      .use(cors())
      .get("/helper", (c) => sse(c, stream))
      .get("/plain", () => new EventSourceResponse(stream))
      .get("/raw", () => new NdjsonResponse(stream))
      .get("/flood", (c) => sse(c, source))
      .get("/bad", (c) => sse(c, [1n], { sse: options }))
      .get("/text", (c) => c.text("no stream"));
    const { server, ask } = await listenWithServe(app);
    const paths = ["/flood", "/helper", "/plain", "/raw", "/bad", "/text"];
    const [slow] = await Promise.all(paths.map((path) => ask(path)));
    slow.pause();
    await levelled(() => state.made);
    const { open, bytesWaiting } = server.stats();
    expect(open).toBe(4);
    expect(bytesWaiting).toBeGreaterThan(16 * KIB.length);
    expect(bytesWaiting).toBeLessThan(256 * KIB.length);
    slow.leave();
    stream.end();
    await expect.poll(() => server.stats()).toMatchObject({ open: 0, bytesWaiting: 0 });
    const counted = Object.entries(server.stats().ended).filter(([, count]) => count !== 0);
    expect(Object.fromEntries(counted)).toEqual({ finished: 3, failed: 1, left: 1 });
  });
});
