import { once } from "node:events";
import { createServer } from "node:http";
import { Hono } from "hono";
import { hc } from "hono/client";
import { first, from, of, toArray } from "millrace";
import { NdjsonResponse, parseNdjson } from "millrace/body";
import { events, sse, websocket } from "millrace/hono";
import { sendResponse, serve, upgradeWebSocket } from "millrace/node";
import { redisStore } from "millrace/redis";
import { EventSource } from "millrace/sse";
import { WebSocket } from "millrace/ws";

/** Uses the entry points that reach the network. */
export async function run() {
  const echo = websocket(upgradeWebSocket, (incoming) => incoming);
  const app = new Hono().get("/events", (c) => sse(c, of(1))).get("/echo", echo);
  const server = await serve(app, { port: 0 });
  const event = await new EventSource(`http://127.0.0.1:${server.port}/events`).asObservable().pipe(first());
  const typed = await events(hc(server.url).events).pipe(first());
  const socket = new WebSocket(`ws://127.0.0.1:${server.port}/echo`);
  socket.send("hello");
  const echoed = await socket.asObservable().pipe(first());
  await server.close();

  const bare = createServer((_, response) => sendResponse(new NdjsonResponse(of(1, 2)), response));
  await once(bare.listen(0, "127.0.0.1"), "listening");
  const { body } = await fetch(`http://127.0.0.1:${bare.address().port}`);
  const lines = await from(body).pipe(parseNdjson(), toArray());
  bare.close();

  return {
    served: [event.data, typed.data, echoed, lines],
    stored: process.argv[2] && (await throughRedis()),
  };
}

async function throughRedis() {
  const [{ createClient }, { Hub }] = await Promise.all([import("redis"), import("millrace/hub")]);
  const client = await createClient({ url: process.argv[2] }).connect();
  const hub = new Hub({ store: redisStore(client) });
  await hub.publish("topic", "kept");
  await hub.end("topic");
  const seen = await hub.subscribe("topic", { after: "start" }).pipe(toArray());
  await hub.close();
  await client.close();
  return seen.at(-1).data;
}
