import { Hono } from "hono";
import { sse } from "../../dist/adapters/hono/index.js";
import { serve } from "../../dist/adapters/node/index.js";
import { filter, Stream } from "../../dist/index.js";
import { generate } from "../event.js";
import { ADDRESS } from "./listen.js";

export async function start() {
  const room = new Stream();
  const app = new Hono()
    .get("/one/:count", (c) => sse(c, generate(Number(c.req.param("count")))))
    .get("/room/:name", (c) => {
      const name = c.req.param("name");
      return sse(c, room.pipe(filter((event) => event.room === name)));
    });
  return { port: (await serve(app, ADDRESS)).port, publish: (event) => room.push(event) };
}
