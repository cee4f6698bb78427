import { Hono } from "hono";
import { websocket } from "../../dist/adapters/hono/index.js";
import { serve, upgradeWebSocket } from "../../dist/adapters/node/index.js";
import { filter, Stream } from "../../dist/index.js";
import { ADDRESS } from "./listen.js";

export async function start() {
  const room = new Stream();
  const app = new Hono().get(
    "/room/:name",
    websocket(upgradeWebSocket, (_incoming, c) => {
      const name = c.req.param("name");
      return room.pipe(filter((event) => event.room === name));
    }),
  );
  return { port: (await serve(app, ADDRESS)).port, publish: (event) => room.push(event) };
}
