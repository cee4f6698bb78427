import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createHttp2Server } from "node:http2";
import { createAdaptorServer } from "@hono/node-server";
import { Hono, type MiddlewareHandler } from "hono";
import { sse } from "millrace/hono";
import { sendResponse, serve } from "millrace/node";
import { EventSourceResponse } from "millrace/sse";
import { onTestFinished } from "vitest";
import { ask, type RequestOptions } from "./raw-client.js";

/** Answers every request. `events` makes an event stream in the host's own way; any other `Response` will do too. */
export type Route = (request: {
  events(source: unknown, init?: object): Response;
  path: string;
  /** Resolves when the server has seen the response close, or its client leave. */
  closed: Promise<unknown>;
}) => Response | Promise<Response>;

export interface Served {
  readonly url: string;
  readonly port: number;
  /** Requests a path in the host's protocol. */
  ask(path?: string, options?: RequestOptions): ReturnType<typeof ask>;
  /** Breaks every connection, as the death of the process would. */
  kill(): void;
}

/** One way to put a response on the network. */
export interface Host {
  readonly name: string;
  readonly http2?: boolean;
  /** Whether it is a Hono app, and so takes `middleware`. */
  readonly hono?: boolean;
  /** Whether `events` is `sse(c, …)`, and not a plain `new EventSourceResponse`. */
  readonly helper?: boolean;
  /** Listens on loopback until the test ends. Call it inside a test. */
  start(route: Route, middleware?: MiddlewareHandler[]): Promise<Served>;
}

const plain = (source, init) => new EventSourceResponse(source, init);
const closeOf = (response) => new Promise((resolve) => response.once("close", resolve));

function served(port: number, kill: () => void, http2 = false): Served {
  const url = `http://127.0.0.1:${port}`;
  return { url, port, kill, ask: (path = "/", options = {}) => ask(url + path, { http2, ...options }) };
}

/** Has a `node:http` or `node:http2` server listen on loopback until the test ends. */
export async function listen(server, http2 = false): Promise<Served> {
  const sockets = new Set<{ destroy(): void }>();
  server.on("connection", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  const kill = () => {
    for (const socket of sockets) socket.destroy();
  };
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    kill();
  });
  return served(server.address().port, kill, http2);
}

/** Serves an app with `@hono/node-server`, and puts back the globals that it replaces when the test ends. */
export function listenWithNodeServer(app, http2 = false): Promise<Served> {
  const { Request, Response } = globalThis;
  onTestFinished(() => {
    Object.defineProperties(globalThis, { Request: { value: Request }, Response: { value: Response } });
  });
  const create = http2 ? createHttp2Server : createServer;
  return listen(createAdaptorServer({ fetch: app.fetch, createServer: create }), http2);
}

/** Serves an app with our own `serve` until the test ends. */
export async function listenWithServe(app) {
  const sockets = new Set<{ destroy(): void }>();
  const fetch = (request, env) => {
    sockets.add(env.incoming.socket);
    return app.fetch(request, env);
  };
  const server = await serve({ fetch }, { port: 0 });
  onTestFinished(() => server.close({ grace: 0 }));
  const kill = () => {
    for (const socket of sockets) socket.destroy();
  };
  return { ...served(server.port, kill), server };
}

function honoHosts(server: string, start, http2 = false): Host[] {
  return [false, true].map((helper) => ({
    name: `${helper ? "sse(c)" : "a plain response"} under ${server}`,
    hono: true,
    helper,
    http2,
    start(route, middleware = []) {
      const app = new Hono();
      for (const each of middleware) app.use(each);
      app.onError((error, c) => c.text(error.message, error.status ?? 500));
      app.all("*", (c) =>
        route({
          events: helper ? (source, init) => sse(c, source, init) : plain,
          path: c.req.path,
          closed: closeOf(c.env.outgoing),
        }),
      );
      return start(app, http2);
    },
  }));
}

const answer = async (route: Route, path: string, target) =>
  sendResponse(await route({ events: plain, path, closed: closeOf(target.raw ?? target) }), target);

/** Hono under our `serve`, with a plain response and with `sse(c)`. */
export const serveHosts: Host[] = honoHosts("serve", listenWithServe);

/** Hono under `@hono/node-server`, in both forms. */
export const nodeServerHosts: Host[] = honoHosts("@hono/node-server", listenWithNodeServer);

/** The same on HTTP/2. */
export const nodeServerHttp2Hosts: Host[] = honoHosts(
  "@hono/node-server on HTTP/2",
  listenWithNodeServer,
  true,
);

/** `sendResponse` on each server that it supports. */
export const sendResponseHosts: Host[] = [
  { name: "node:http", start: (route) => listen(createServer((req, res) => answer(route, req.url, res))) },
  {
    name: "node:http2",
    http2: true,
    start: (route) =>
      listen(
        createHttp2Server((req, res) => answer(route, req.url, res)),
        true,
      ),
  },
  {
    name: "Express",
    async start(route) {
      const { default: express } = await import("express");
      return listen(createServer(express().use((req, res) => answer(route, req.url, res))));
    },
  },
  {
    name: "Fastify",
    async start(route) {
      const { default: fastify } = await import("fastify");
      const app = fastify().all("*", (request, reply) => answer(route, request.url, reply));
      await app.ready();
      return listen(app.server);
    },
  },
];
