import { Hono } from "hono";
import { setCookie } from "hono/cookie";
import { cors } from "hono/cors";
import { HTTPException } from "hono/http-exception";
import { secureHeaders } from "hono/secure-headers";
import { timeout } from "hono/timeout";
import { first, map, of, Stream } from "millrace";
import { websocket } from "millrace/hono";
import { upgradeWebSocket } from "millrace/node";
import { describe, expect, it, vi } from "vitest";
import { listenWithNodeServer } from "../support/hosts.js";
import { flood } from "../support/sending.js";
import { connect, gate, ownHost, rawUpgrade, socketHosts } from "../support/sockets.js";

const denial = () => new Response("no", { status: 401, headers: { "www-authenticate": "Bearer" } });
const deny = () => {
  throw new HTTPException(401, { res: denial() });
};

describe.each(socketHosts)("an upgrade under $name", (host) => {
  it.each([
    ["a Response", denial],
    ["an HTTPException", deny],
    ["an async Response", async () => denial()],
    ["an async HTTPException", async () => deny()],
  ])("is refused by %s, with its status and headers", async (_, refuse) => {
    let listening: PromiseLike<void>;
    const route = await host.start((incoming) => {
      listening = incoming.subscribe();
      return refuse();
    });
    await expect(route.connect()).rejects.toMatchObject({
      status: 401,
      headers: { "www-authenticate": "Bearer" },
    });
    await listening;
    expect([route.errors, route.reasons]).toEqual([[], []]);
  });

  it("gets 500 from a handler that returns no source", async () => {
    const route = await host.start(() => 42);
    await expect(route.connect()).rejects.toMatchObject({ status: 500 });
  });

  it.each([
    ["a plain GET", {}],
    ["a POST", { method: "POST" }],
    ["an Upgrade header alone", { headers: { upgrade: "websocket" } }],
  ])("gives %s 426, and runs no handler", async (_, request) => {
    const handler = vi.fn();
    const answer = await (await host.start(handler)).ask("/", request);
    expect([answer.status, answer.headers.upgrade]).toEqual([426, "websocket"]);
    expect(handler).not.toHaveBeenCalled();
  });

  it("carries the headers and cookies of the handler and of middleware", async () => {
    const handler = (_, c) => {
      c.header("x-room", "a");
      setCookie(c, "a", "1");
      setCookie(c, "b", "2");
      return "hello";
    };
    const client = await (await host.start(handler, {}, [cors(), secureHeaders()])).connect();
    expect(client.headers).toMatchObject({
      "x-room": "a",
      "x-frame-options": "SAMEORIGIN",
      "set-cookie": ["a=1; Path=/", "b=2; Path=/"],
    });
    await client.closed;
    expect(client.messages).toEqual(["hello"]);
  });

  it.each([
    [403, 1008, (c) => Object.assign(c, { res: c.text("no", 403) })],
    [500, 1011, () => Promise.reject(new Error("late"))],
  ])("starts no source when middleware answers %i after the route ran", async (status, code, refuse) => {
    const { state, source } = flood();
    const late = async (c, next) => {
      await next();
      await refuse(c);
    };
    const route = await host.start(() => source, {}, [late]);
    if (host.own) await expect(route.connect()).rejects.toMatchObject({ status });
    else expect(await (await route.connect()).closed).toMatchObject({ code });
    await expect.poll(() => route.reasons).toEqual(["left"]);
    expect([state.made, source.subscribers.length]).toEqual([0, 0]);
  });

  it("releases the source when the handshake is bad", async () => {
    const stream = new Stream();
    const route = await host.start(() => stream);
    await (await rawUpgrade(route.port, { key: "short" })).until("400 Bad Request");
    await expect.poll(() => route.reasons).toEqual(["left"]);
    expect(stream.observed).toBe(false);
  });

  it.each(["end", "resetAndDestroy"])(
    "notices a client's %s() during the handler, and releases what the handler gives later",
    async (leave) => {
      const [begun, auth, cancelled] = [gate(), gate(), gate()];
      const route = await host.start(async (incoming, c) => {
        begun.open({ listening: incoming.subscribe(), signal: c.req.raw.signal });
        await auth.opened;
        return new ReadableStream({ cancel: cancelled.open });
      });
      const client = await rawUpgrade(route.port);
      const { listening, signal } = await begun.opened;
      client.socket[leave]();
      await listening;
      expect(signal.aborted).toBe(true);
      auth.open();
      await cancelled.opened;
      expect(route.errors).toEqual([]);
    },
  );

  it("releases what a handler gives after timeout() has answered", async () => {
    const [auth, cancelled] = [gate(), gate()];
    const handler = () => auth.opened.then(() => new ReadableStream({ cancel: cancelled.open }));
    const route = await host.start(handler, {}, [timeout(5)]);
    await expect(route.connect()).rejects.toMatchObject({ status: 504 });
    auth.open();
    await cancelled.opened;
    expect(route.errors).toEqual([]);
  });
});

describe("a handler", () => {
  it("has its error reported, even when it comes too late for the client", async () => {
    const auth = gate();
    const failure = new Error("The database is down.");
    const route = await ownHost.start(() => auth.opened.then(() => Promise.reject(failure)), {
      startTimeout: 5,
    });
    await expect(route.connect()).rejects.toMatchObject({ status: 503 });
    auth.open();
    await expect.poll(() => route.errors).toMatchObject([{ option: "startTimeout" }, failure]);
  });

  const greeting = (incoming) =>
    incoming.pipe(
      map((name) => `hello ${name}`),
      first(),
    );

  it.each([
    ["a singleton", greeting],
    ["a singleton's stub, when async", async (incoming) => greeting(incoming).stub()],
  ])("may return %s that waits for a message", async (_, handler) => {
    const client = await (await ownHost.start(handler)).connect();
    client.send("you");
    expect(await client.closed).toMatchObject({ code: 1000 });
    expect(client.messages).toEqual(["hello you"]);
  });

  it("is told of .stub() when its singleton was awaited", async () => {
    const route = await ownHost.start(async (incoming) => greeting(incoming), { startTimeout: 5 });
    await expect(route.connect()).rejects.toMatchObject({ status: 503 });
    expect(route.errors[0].message).toContain(".stub()");
  });
});

describe("origins", () => {
  const listed = ["https://App.example:443/", "capacitor://localhost"];
  it.each([
    [undefined, undefined, 101],
    [undefined, "https://site.example", 101],
    [undefined, "https://other.example", 403],
    [undefined, "https://site.example:8443", 403],
    [undefined, "https://site.example.other.example", 403],
    [undefined, "null", 403],
    [listed, "https://app.example", 101],
    [listed, "capacitor://localhost", 101],
    [listed, "http://app.example", 403],
    [listed, "https://site.example", 403],
    [listed, undefined, 101],
    ["*", "null", 101],
    [(origin, c) => origin === `https://a.${c.req.header("host")}`, "https://a.site.example", 101],
    [() => false, "https://site.example", 403],
    [async () => false, "https://site.example", 500],
  ])("%s answers a page of %s with %i", async (origins, origin, status) => {
    const handler = vi.fn(() => of());
    const route = await ownHost.start(handler, { origins });
    const got = await route.connect({ origin, headers: { host: "site.example" } }).then(
      () => 101,
      (refusal) => refusal.status,
    );
    expect([got, handler.mock.calls.length]).toEqual([status, status === 101 ? 1 : 0]);
  });
});

describe("a route that is set up wrongly", () => {
  it.each([
    { origins: "https://app.example" },
    { origins: ["app.example"] },
    { origins: ["https://*.example"] },
    { parse: {} },
    { maxMessageBytes: 0 },
    { maxBuffered: -1 },
    { heartbeat: "often" },
    { onError: true },
  ])("throws at once for %j", (options) => {
    expect(() => websocket(upgradeWebSocket, () => {}, options)).toThrow(
      expect.objectContaining({
        code: "INVALID_ARGUMENT",
        message: expect.stringContaining(Object.keys(options)[0]),
      }),
    );
  });

  const app = new Hono().get(
    "/",
    websocket(upgradeWebSocket, () => {}),
  );

  it("says so on a server that takes no WebSockets", async () => {
    const onError = vi.fn((_, c) => c.body(null, 500));
    const { url } = await listenWithNodeServer(app.onError(onError));
    await expect(connect(url)).rejects.toMatchObject({ status: 500 });
    expect(onError.mock.calls[0][0].message).toContain('"websocket" option');
  });

  it("answers 426 on HTTP/2", async () => {
    const served = await listenWithNodeServer(app, true);
    expect((await served.ask()).status).toBe(426);
  });
});
