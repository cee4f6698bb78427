import { compress } from "hono/compress";
import { cors } from "hono/cors";
import { etag } from "hono/etag";
import { logger } from "hono/logger";
import { secureHeaders } from "hono/secure-headers";
import { timeout } from "hono/timeout";
import { Stream } from "millrace";
import { NdjsonResponse } from "millrace/body";
import { describe, expect, it } from "vitest";
import { gate } from "../core/probes.js";
import type { Host } from "../support/hosts.js";
import { dataOf } from "../support/raw-client.js";
import { flood, hooks, muteConsole, range } from "../support/sending.js";

const standard = {
  cors: cors(),
  compress: compress(),
  secureHeaders: secureHeaders(),
  logger: logger(() => {}),
  timeout: timeout(20_000),
  etag: etag(),
};

/** Passes a chunk on untouched unless it holds the word, so that the first chunks give nothing away. */
function redact(chunk) {
  const text = Buffer.from(chunk).toString();
  return text.includes("secret") ? Buffer.from(text.replaceAll("secret", "hidden")) : chunk;
}

const redactor = () => new TransformStream({ transform: (chunk, out) => out.enqueue(redact(chunk)) });

function byHand(getReader, highWaterMark) {
  const pull = async (out) => {
    const { done, value } = await getReader().read();
    if (done) out.close();
    else out.enqueue(redact(value));
  };
  return new ReadableStream({ pull, cancel: () => getReader().cancel() }, { highWaterMark });
}

/** Ways to put something between a response's body and the server. */
const wrappers = {
  pipeThrough: ({ body }) => body.pipeThrough(redactor()),
  "a reader": ({ body }) => {
    const reader = body.getReader();
    return byHand(() => reader, 1);
  },
  "a reader taken at the first read": ({ body }) => {
    let reader: unknown;
    return byHand(() => (reader ??= body.getReader()), 0);
  },
  "an async generator": ({ body }) =>
    ReadableStream.from(
      (async function* () {
        for await (const chunk of body) yield redact(chunk);
      })(),
    ),
  "a clone": (response) => response.clone().body.pipeThrough(redactor()),
};

const wrapping = (wrap) => async (c, next) => {
  await next();
  const { headers } = c.res;
  const body = wrap(c.res);
  c.res = undefined;
  c.res = new Response(body, { headers });
};

/** What must hold on a Hono host under middleware. */
export function middlewareSuite(host: Host) {
  describe(`middleware, with ${host.name}`, () => {
    const stacks = Object.entries(standard).map(([name, each]) => [name, [each]]);
    it.each([...stacks, ["all of them", Object.values(standard)]])(
      "sends values as they are made, and lets go, under %s",
      async (_name, stack) => {
        const stream = new Stream();
        const route = ({ events, path }) => (path === "/raw" ? new NdjsonResponse(stream) : events(stream));
        const server = await host.start(route, stack);
        const headers = { "accept-encoding": "gzip", origin: "http://localhost" };
        const [events, raw] = await Promise.all(["/", "/raw"].map((path) => server.ask(path, { headers })));
        for (const n of range(4)) {
          stream.push({ n });
          await Promise.all([events, raw].map((client) => client.until(`{"n":${n}}\n`)));
        }
        for (const client of [events, raw]) {
          expect(client.headers["access-control-allow-origin"]).toBe(
            stack.includes(standard.cors) ? "*" : undefined,
          );
          expect("x-frame-options" in client.headers).toBe(stack.includes(standard.secureHeaders));
          client.leave();
        }
        await expect.poll(() => stream.observed).toBe(false);
      },
    );

    for (const place of ["middleware", "the handler"]) {
      it.each(Object.entries(wrappers))(`never bypasses %s in ${place}`, async (_name, wrap) => {
        const stream = new Stream();
        const route = ({ events }) => {
          const response = events(stream);
          if (place === "middleware") return response;
          const { headers } = response;
          return new Response(wrap(response), { headers });
        };
        const client = await (await host.start(route, place === "middleware" ? [wrapping(wrap)] : [])).ask();
        for (const [n, word] of ["a", "b", "c", "d", "secret", "secret"].entries()) {
          stream.push(`${word} ${n}`);
          await client.until(` ${n}\n`);
        }
        stream.end();
        expect(await client.ended).toBe("whole");
        expect(dataOf(client.text)).toEqual(["a 0", "b 1", "c 2", "d 3", "hidden 4", "hidden 5"]);
      });
    }

    it("releases the source behind a transform when the client leaves", async () => {
      const stream = new Stream();
      const server = await host.start(({ events }) => events(stream), [wrapping(wrappers.pipeThrough)]);
      const client = await server.ask();
      await client.until("hello");
      client.leave();
      await expect.poll(() => stream.observed).toBe(false);
    });

    it("releases a response that is built after the timeout has answered", async () => {
      const stream = new Stream();
      const { reasons, options } = hooks();
      const route = async ({ events, closed }) => {
        await closed;
        return events(stream, { sse: { ...options, startTimeout: host.helper ? false : 20 } });
      };
      expect((await (await host.start(route, [timeout(1)])).ask()).status).toBe(504);
      await expect.poll(() => reasons).toEqual([host.helper ? "left" : "unread"]);
      expect(stream.observed).toBe(false);
    });

    if (!host.helper) return;

    it("closes a stalled reader's connection, though a transform stands between", async () => {
      muteConsole();
      const { reasons, options } = hooks();
      const gone = gate();
      const route = ({ events, closed }) => {
        closed.then(gone.open);
        return events(flood().source, { sse: { ...options, stallTimeout: 50 } });
      };
      const server = await host.start(route, [wrapping(wrappers.pipeThrough)]);
      server.ask().then((client) => client.pause(), gone.open);
      await gone.promise;
      expect(reasons).toEqual(["stalled"]);
    });
  });
}
