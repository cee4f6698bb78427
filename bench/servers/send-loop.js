import { serve, upgradeWebSocket } from "@hono/node-server";
import { Hono } from "hono";
import { WebSocketServer } from "ws";
import { ADDRESS, portOf } from "./listen.js";

export async function start() {
  const sockets = new Set();
  const app = new Hono().get(
    "/room/:name",
    upgradeWebSocket(() => ({
      onOpen: (_event, socket) => sockets.add(socket),
      onClose: (_event, socket) => sockets.delete(socket),
    })),
  );
  const websocket = { server: new WebSocketServer({ noServer: true }) };
  return {
    port: await portOf(serve({ fetch: app.fetch, websocket, ...ADDRESS }), false),
    publish(event) {
      const data = JSON.stringify(event);
      for (const socket of sockets) socket.send(data);
    },
  };
}
