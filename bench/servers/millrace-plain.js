// With no adapter of ours: @hono/node-server reads the response's ReadableStream.
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { filter, Stream } from "../../dist/index.js";
import { EventSourceResponse } from "../../dist/sse/index.js";
import { generate } from "../event.js";
import { ADDRESS, portOf } from "./listen.js";

export async function start() {
  const room = new Stream();
  const app = new Hono()
    .get("/one/:count", (c) => new EventSourceResponse(generate(Number(c.req.param("count")))))
    .get("/room/:name", (c) => {
      const name = c.req.param("name");
      return new EventSourceResponse(room.pipe(filter((event) => event.room === name)));
    });
  return {
    port: await portOf(serve({ fetch: app.fetch, ...ADDRESS }), false),
    publish: (event) => room.push(event),
  };
}
