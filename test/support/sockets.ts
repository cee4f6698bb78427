import { once } from "node:events";
import { createAdaptorServer, upgradeWebSocket as fromNodeServer } from "@hono/node-server";
import { Hono } from "hono";
import { AsyncObservable } from "millrace";
import { websocket } from "millrace/hono";
import { upgradeWebSocket } from "millrace/node";
import { onTestFinished } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { listen, listenWithServe } from "./hosts.js";
import { rawSocket } from "./raw-client.js";
import { hooks } from "./sending.js";

/** A Hono app with one `websocket` route on loopback, until the test ends. `sockets` are the server's TCP sockets. */
function socketHost(name, upgrade, start, traits = {}) {
  return {
    name,
    ...traits,
    async start(handler, options = {}, middleware = []) {
      const { errors, reasons, options: watching } = hooks();
      const sockets = [];
      const app = new Hono();
      app.onError((error, c) => error.getResponse?.() ?? c.text(error.message, 500));
      for (const each of middleware) app.use(each);
      app.all("*", websocket(upgrade, handler, { ...watching, ...options }));
      const fetch = (request, env) => {
        sockets.push(env.incoming.socket);
        return app.fetch(request, env);
      };
      const served = await start({ fetch });
      return { ...served, errors, reasons, sockets, connect: (init) => connect(served.url, init) };
    },
  };
}

function underNodeServer(options) {
  return ({ fetch }) => {
    const { Request, Response } = globalThis;
    onTestFinished(() => {
      Object.defineProperties(globalThis, { Request: { value: Request }, Response: { value: Response } });
    });
    const server = new WebSocketServer({ noServer: true, ...options });
    return listen(createAdaptorServer({ fetch, websocket: { server } }));
  };
}

export const ownHost = socketHost("serve", upgradeWebSocket, listenWithServe, { own: true });
export const nodeServerHost = socketHost(
  "@hono/node-server",
  fromNodeServer,
  underNodeServer({ maxPendingAutoPongs: 0 }),
);
export const deflateHost = socketHost(
  "@hono/node-server with permessage-deflate",
  fromNodeServer,
  underNodeServer({ perMessageDeflate: { threshold: 0 } }),
  { deflate: true },
);
export const socketHosts = [ownHost, nodeServerHost, deflateHost];

/** An open `ws` client that keeps what arrives. A refusal rejects with its `status` and `headers`. */
export async function connect(url, init = {}) {
  const ws = new WebSocket(url, init);
  const messages = [];
  ws.on("message", (data, isBinary) => messages.push(isBinary ? new Uint8Array(data) : String(data)));
  const closed = new Promise((resolve) => {
    ws.on("close", (code, reason) => resolve({ code, reason: String(reason) }));
  });
  onTestFinished(() => ws.terminate());
  let headers = {};
  await new Promise((resolve, reject) => {
    ws.on("open", resolve).on("error", reject);
    ws.on("upgrade", (response) => ({ headers } = response));
    ws.on("unexpected-response", (_, { statusCode, headers }) => reject({ status: statusCode, headers }));
  });
  return Object.assign(ws, { messages, closed, headers });
}

/** A short frame as a client sends it, masked with zeros. */
export function frame(opcode, payload = "") {
  const body = Buffer.from(payload);
  return Buffer.concat([Buffer.of(0x80 | opcode, 0x80 | body.length, 0, 0, 0, 0), body]);
}

/** A TCP connection that has asked for an upgrade, and answers nothing by itself. */
export async function rawUpgrade(port, { path = "/", key = "AAAAAAAAAAAAAAAAAAAAAA==" } = {}) {
  const client = await rawSocket(port);
  client.send(
    `GET ${path} HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n` +
      `Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${key}\r\n\r\n`,
  );
  return client;
}

/** A plain `ws` server on loopback, until the test ends. */
export async function plainServer(onConnection, options = {}) {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0, ...options });
  server.on("connection", (ws, request) =>
    onConnection(
      ws.on("error", () => {}),
      request,
    ),
  );
  onTestFinished(() => {
    for (const ws of server.clients) ws.terminate();
    server.close();
  });
  await once(server, "listening");
  return `ws://127.0.0.1:${server.address().port}`;
}

/** A promise, and the function that resolves it. */
export function gate() {
  let open: (value?: unknown) => void;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

/** A source that answers each message with what `answer` yields, one message at a time. */
export function answering(incoming, answer) {
  return new AsyncObservable(async function* () {
    for await (const message of incoming) yield* answer(message);
  });
}

/** Resolves once `condition` holds. It needs no timer, so timers may be fake. */
export async function until(condition) {
  const deadline = Date.now() + 10_000;
  while (!condition()) {
    if (Date.now() > deadline) throw new Error(`It never came true: ${condition}`);
    await new Promise((resolve) => setImmediate(resolve));
  }
}
