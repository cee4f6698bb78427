import { createServer } from "node:http";
import { createServer as createHttp2Server } from "node:http2";
import express from "express";
import fastify from "fastify";
import { Stream } from "millrace";
import { StreamingResponse } from "millrace/body";
import { sendResponse } from "millrace/node";
import { EventSourceResponse } from "millrace/sse";
import { describe, expect, it } from "vitest";
import { gate, pending } from "../core/probes.js";
import { listen } from "../support/hosts.js";
import { dataOf, rawSocket } from "../support/raw-client.js";
import { hooks, range } from "../support/sending.js";

/** Each calls `handle` with what `sendResponse` takes there, and with that server's way to set a header. */
const servers = {
  "node:http": (handle) => listen(createServer((_req, res) => handle(res, res.setHeader.bind(res)))),
  "node:http2": (handle) =>
    listen(
      createHttp2Server((_req, res) => handle(res, res.setHeader.bind(res))),
      true,
    ),
  Express: (handle) => listen(createServer(express().use((_req, res) => handle(res, res.set.bind(res))))),
  async Fastify(handle) {
    const app = fastify().all("/", (_request, reply) => handle(reply, reply.header.bind(reply)));
    await app.ready();
    return listen(app.server);
  },
};

describe.each(Object.entries(servers))("sendResponse on %s", (_name, start) => {
  it("keeps headers and cookies that are set already", async () => {
    const headers = [
      ["set-cookie", "b=2"],
      ["set-cookie", "c=3"],
      ["x-both", "response"],
      ["vary", "Accept"],
    ];
    const server = await start((target, set) => {
      const early = {
        "x-early": "1",
        "x-both": "server",
        "set-cookie": "a=1",
        vary: "Origin",
        "content-length": "1",
      };
      for (const [name, value] of Object.entries(early)) set(name, value);
      return sendResponse(new EventSourceResponse(["one"], { status: 201, headers }), target);
    });
    const client = await server.ask();
    expect([client.status, await client.ended, dataOf(client.text)]).toEqual([201, "whole", ["one"]]);
    expect(client.headers).toMatchObject({
      "content-type": "text/event-stream",
      "x-early": "1",
      "x-both": "response",
      "set-cookie": ["a=1", "b=2", "c=3"],
      vary: "Origin, Accept",
    });
  });

  it.each(["the source ends", "the client leaves"])("resolves when %s, and not before", async (ending) => {
    const stream = new Stream();
    let sent: Promise<void>;
    const client = await (
      await start((target) => (sent = sendResponse(new EventSourceResponse(stream), target)))
    ).ask();
    expect(await pending(sent)).toBe(true);
    if (ending === "the source ends") stream.end();
    else client.leave();
    await sent;
    expect(stream.observed).toBe(false);
  });

  it("resolves on HEAD", async () => {
    const stream = new Stream();
    let sent: Promise<void>;
    const server = await start((target) => (sent = sendResponse(new EventSourceResponse(stream), target)));
    await server.ask("/", { method: "HEAD" });
    await sent;
    expect(stream.observed).toBe(false);
  });

  it("sends any other Response, and cancels its body when the client leaves", async () => {
    const cancelled = gate();
    const endless = new ReadableStream({
      start: (out) => out.enqueue(Buffer.from("on")),
      cancel: cancelled.open,
    });
    const responses = [
      Response.json({ a: 1 }, { status: 404 }),
      new Response(null, { status: 204 }),
      new Response(endless),
    ];
    const server = await start((target) => sendResponse(responses.shift(), target));
    for (const expected of [
      [404, "whole", '{"a":1}'],
      [204, "whole", ""],
    ]) {
      const client = await server.ask();
      expect([client.status, await client.ended, client.text]).toEqual(expected);
    }
    const client = await server.ask();
    await client.until("on");
    client.leave();
    await cancelled.promise;
  });

  it("keeps a raw body's Content-Length, and breaks the body if the source fails short of it", async () => {
    const stream = new Stream();
    const init = { headers: { "content-length": "6" }, stream: hooks().options };
    const sources = [["abc", "def"], stream];
    const server = await start((target) =>
      sendResponse(new StreamingResponse(sources.shift(), init), target),
    );
    const whole = await server.ask();
    expect([whole.headers["content-length"], await whole.ended, whole.text]).toEqual([
      "6",
      "whole",
      "abcdef",
    ]);
    const short = await server.ask();
    stream.push("abc");
    stream.fail(new Error("no more"));
    expect(await short.ended).toBe("broken");
  });

  it("breaks the connection for a response that passed a limit before it was sent", async () => {
    const stream = new Stream();
    const response = new EventSourceResponse(stream, { sse: { ...hooks().options, maxBuffered: 10 } });
    stream.push("too much");
    const server = await start((target) => sendResponse(response, target));
    expect(
      await server.ask().then(
        (client) => client.ended,
        () => "broken",
      ),
    ).toBe("broken");
  });
});

describe("sendResponse", () => {
  it("names an argument that is wrong", async () => {
    const refusal = (text) => ({ code: "INVALID_ARGUMENT", message: expect.stringContaining(text) });
    await expect(sendResponse("text", {})).rejects.toMatchObject(refusal("a Response"));
    for (const target of [undefined, {}, { raw: {} }]) {
      await expect(sendResponse(new Response(), target)).rejects.toMatchObject(refusal("a Node response"));
    }
  });

  it("leaves Fastify able to answer when the body has been read", async () => {
    const response = new Response("read");
    await response.text();
    const client = await (await servers.Fastify((reply) => sendResponse(response, reply))).ask();
    await client.ended;
    expect([client.status, JSON.parse(client.text).code]).toEqual([500, "INVALID_ARGUMENT"]);
  });

  it.each(["the response", "its prototype"])("goes through a write that is replaced on %s", async (place) => {
    const stream = new Stream();
    const app = express();
    app.use((_req, res) => {
      const { write } = res;
      // It returns nothing, as hand-written middleware often does.
      (place === "the response" ? res : app.response).write = (chunk) => {
        write.call(res, Buffer.from(chunk).toString().replace("secret", "hidden"));
      };
      return sendResponse(new EventSourceResponse(stream), res);
    });
    const client = await (await listen(createServer(app))).ask();
    for (const n of range(3)) {
      stream.push(`secret ${n}`);
      await client.until(` ${n}\n`);
    }
    expect(dataOf(client.text)).toEqual(["hidden 0", "hidden 1", "hidden 2"]);
  });

  it("resets an HTTP/1.0 connection whose raw body fails, since a close would look like its end", async () => {
    const stream = new Stream();
    const server = await servers["node:http"]((res) =>
      sendResponse(new StreamingResponse(stream, { stream: hooks().options }), res),
    );
    const client = await rawSocket(server.port);
    client.send("GET / HTTP/1.0\r\n\r\n");
    await client.until("\r\n\r\n");
    stream.fail(new Error("no more"));
    expect(await client.ended).toBe("broken");
  });

  it("releases a response that is queued behind another when the client leaves", async () => {
    const { reasons, options } = hooks();
    const stream = new Stream();
    let made = 0;
    const server = await servers["node:http"]((res) => {
      made++;
      return sendResponse(new EventSourceResponse(stream, { sse: options }), res);
    });
    const client = await rawSocket(server.port);
    client.send("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(2));
    await expect.poll(() => made).toBe(2);
    client.leave();
    await expect.poll(() => reasons).toEqual(["left", "left"]);
  });
});
