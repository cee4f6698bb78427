// What a user would write in a project that has installed the package.

const READ = `
const source = new EventSource(url);
const events = [];
for await (const { data } of source.asObservable()) events.push(data);
`;

/** Imports every entry point that needs no peer, and serves through `node:http`. */
export const WITHOUT_PEERS = `
import { once } from "node:events";
import { createServer } from "node:http";
import { map, of } from "millrace";
import "millrace/body";
import "millrace/hub";
import { sendResponse, serve } from "millrace/node";
import "millrace/query";
import { EventSource, EventSourceResponse } from "millrace/sse";
import "millrace/ws";

const server = createServer((_, response) =>
  sendResponse(new EventSourceResponse(of(1, 2).pipe(map((n) => ({ n })))), response),
);
await once(server.listen(0, "127.0.0.1"), "listening");
const url = "http://127.0.0.1:" + server.address().port;
${READ}
server.close();
const refusal = await serve({ fetch: () => new Response() }, { port: 0 }).catch((error) => error.code);
console.log(JSON.stringify({ events, refusal }));
`;

export const THROUGH_HONO = `
import { Hono } from "hono";
import { map, of, take, toArray } from "millrace";
import { sse, websocket } from "millrace/hono";
import { serve, upgradeWebSocket } from "millrace/node";
import { EventSource } from "millrace/sse";
import { WebSocket } from "millrace/ws";

const app = new Hono()
  .get("/", (c) => sse(c, of(1, 2).pipe(map((n) => ({ n })))))
  .get("/echo", websocket(upgradeWebSocket, (incoming) => incoming));
const server = await serve(app, { port: 0 });
const { url } = server;
${READ}
const socket = new WebSocket("ws://127.0.0.1:" + server.port + "/echo");
socket.send("hello");
const echoed = await socket.asObservable().pipe(take(1), toArray());
await server.close();
console.log(JSON.stringify({ events, echoed }));
`;

/** Each `@ts-expect-error` fails the compile if a type has decayed to `any`. */
export const WEB_TYPES = `
import { map, of } from "millrace";
import { NdjsonResponse } from "millrace/body";
import { Hub } from "millrace/hub";
import * as query from "millrace/query";
import { EventSource, EventSourceResponse } from "millrace/sse";
import { WebSocket } from "millrace/ws";

const texts = of(1).pipe(map((n) => n.toFixed()));
export const responses: Response[] = [new NdjsonResponse(texts), new EventSourceResponse(texts)];
// @ts-expect-error
texts.subscribe((n: number) => n);
// @ts-expect-error
new NdjsonResponse(texts).missing;
// @ts-expect-error
new Hub<number>().publish("topic", "text");
// @ts-expect-error
query.missing;
// @ts-expect-error
new EventSource("/").asObservable<number>().subscribe(({ data }) => data.length);
// @ts-expect-error
new WebSocket("/").asObservable().subscribe((data: number) => data);
`;

export const NODE_TYPES = `
import { createServer } from "node:http";
import { sendResponse } from "millrace/node";
import { redisStore } from "millrace/redis";

createServer((_, response) => sendResponse(new Response(), response));
// @ts-expect-error
sendResponse(new Response(), 1);
// @ts-expect-error
redisStore(1);
`;

export const HONO_TYPES = `
import { Hono } from "hono";
import { map, of } from "millrace";
import { sse, websocket } from "millrace/hono";
import { serve, upgradeWebSocket } from "millrace/node";

const app = new Hono()
  .get("/", (c) => sse(c, of(1)))
  .get("/echo", websocket(upgradeWebSocket, (incoming) => incoming.pipe(map((data) => data.length))));
export const port: Promise<number> = serve(app).then((server) => server.port);
// @ts-expect-error
sse(1, of(1));
`;
