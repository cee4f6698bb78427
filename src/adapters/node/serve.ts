import { once } from "node:events";
import type { Server as HttpServer } from "node:http";
import type { AddressInfo } from "node:net";
import type { Duplex } from "node:stream";
import { BodyStream } from "../../body/body-stream.js";
import { requireDelay } from "../../core/arguments.js";
import { invalid, requireFunction } from "../../core/errors.js";
import { MAX_MESSAGE_BYTES } from "../../core/limits.js";
import { isPromiseLike } from "../../core/promises.js";
import { type NodeBindings, WATCHER } from "./bindings.js";
import { IncomingRequest } from "./incoming-request.js";
import { loadNodeServer } from "./peer.js";
import { Register, type ServerStats } from "./register.js";
import type { NodeResponse } from "./response-wire.js";
import { send } from "./send-response.js";
import { shutDown } from "./shutdown.js";
import { answerUpgrade } from "./upgrade.js";

/** A Hono app, or anything else with its `fetch`. */
export interface App {
  fetch(request: Request, env: never): Response | Promise<Response>;
}

/** Where to listen. */
export interface ServeOptions {
  /** Default 3000; 0 for any free port. */
  readonly port?: number;
  /** Default `127.0.0.1`, this machine alone. `0.0.0.0` or `::` accepts from anywhere. */
  readonly hostname?: string;
}

/** A server that is listening. */
export interface Server {
  readonly port: number;
  /** Such as `http://127.0.0.1:3000`, with no slash at the end. */
  readonly url: string;
  stats(): ServerStats;
  /**
   * Stops accepting, asks resumable streams to reconnect and closes sockets with 1001, spread over `grace`
   * milliseconds (default 10,000), and resolves by then. A second call waits for the first.
   */
  close(options?: { readonly grace?: number }): Promise<void>;
}

const GRACE = 10_000;

/** Serves a Hono app on Node, WebSockets included. It rejects with Node's own error if it can't listen. */
export async function serve(
  app: App,
  { port = 3000, hostname = "127.0.0.1" }: ServeOptions = {},
): Promise<Server> {
  requireFunction("The app's fetch", app?.fetch);
  if (!Number.isInteger(port) || port < 0 || port > 65_535)
    throw invalid("port", "a number from 0 to 65535", port);
  const { createAdaptorServer } = await loadNodeServer();
  const { RESPONSE_ALREADY_SENT } = await import("@hono/node-server/utils/response");
  const { WebSocketServer } = await import("ws");
  const wss = new WebSocketServer({ noServer: true, maxPayload: MAX_MESSAGE_BYTES });
  const register = new Register();
  const upgrades = new Set<Duplex>();
  let closing: Promise<void> | undefined;

  /** A body of ours that reaches the server unwrapped is written straight to the socket. */
  const respond = (response: Response, outgoing: NodeResponse): Response => {
    const writer = BodyStream.claim(response?.body ?? null);
    if (writer === undefined) return response;
    writer.watch(register);
    send(response, writer, outgoing);
    // Reading `body` also turns @hono/node-server's light `Response` into one whose mark it honours.
    return RESPONSE_ALREADY_SENT.body === null ? RESPONSE_ALREADY_SENT : response;
  };
  const fetch = (request: Request, bindings: unknown): Response | Promise<Response> => {
    const env = bindings as NodeBindings;
    const { incoming, outgoing } = env;
    env[WATCHER] = register;
    if (outgoing === undefined) {
      if (incoming) track(upgrades, incoming.socket);
      return answerUpgrade(env, (draft) => app.fetch(request, draft as never));
    }
    if (closing) outgoing.setHeader("connection", "close");
    const response = app.fetch(realRequest(request, outgoing.req.rawHeaders), env as never);
    return isPromiseLike(response)
      ? response.then((ready) => respond(ready, outgoing))
      : respond(response, outgoing);
  };

  const http = createAdaptorServer({
    fetch,
    overrideGlobalObjects: false,
    serverOptions: { IncomingMessage: IncomingRequest },
    websocket: { server: wss },
  }) as HttpServer;
  await once(http.listen({ port, host: hostname, backlog: 4096 }), "listening");
  const bound = (http.address() as AddressInfo).port;
  const host = hostname === "0.0.0.0" || hostname === "::" ? "localhost" : hostname;
  return {
    port: bound,
    url: `http://${host.includes(":") ? `[${host}]` : host}:${bound}`,
    stats: () => register.stats(),
    async close({ grace = GRACE } = {}): Promise<void> {
      requireDelay("grace", grace, 0);
      closing ??= shutDown({ http, wss, upgrades, connections: register.connections }, grace);
      await closing;
    },
  };
}

/**
 * `@hono/node-server`'s light request works in `new Request(…)` and `fetch(…)` only where it has replaced the
 * globals, which we don't let it. Middleware such as `bodyLimit` makes such copies, so the app gets a real one.
 */
function realRequest(light: Request, rawHeaders: readonly string[]): Request {
  const { url, method } = light;
  // `Request` refuses this method.
  if (method === "TRACE") return light;
  // Not `light.headers`, which would stay in memory for as long as the connection.
  const headers: [string, string][] = [];
  for (let i = 0; i < rawHeaders.length; i += 2) headers.push([rawHeaders[i], rawHeaders[i + 1]]);
  const body = method === "GET" || method === "HEAD" ? null : light.body;
  const request = new Request(url, { method, headers, body, duplex: "half" } as RequestInit);
  // Not given to the constructor: a signal that follows another stops doing so once its request is collected.
  return Object.defineProperty(request, "signal", { get: () => light.signal });
}

function track(sockets: Set<Duplex>, socket: Duplex): void {
  sockets.add(socket);
  socket.on("close", () => sockets.delete(socket));
}
