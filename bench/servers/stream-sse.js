import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { streamSSE } from "hono/streaming";
import { generate } from "../event.js";
import { ADDRESS, portOf } from "./listen.js";

export async function start() {
  const streams = new Set();
  const app = new Hono()
    .get("/one/:count", (c) =>
      streamSSE(c, async (stream) => {
        for await (const event of generate(Number(c.req.param("count")))) {
          await stream.writeSSE({ data: JSON.stringify(event) });
        }
      }),
    )
    .get("/room/:name", (c) =>
      streamSSE(c, async (stream) => {
        streams.add(stream);
        await new Promise((resolve) => stream.onAbort(resolve));
        streams.delete(stream);
      }),
    );
  return {
    port: await portOf(serve({ fetch: app.fetch, ...ADDRESS }), false),
    publish(event) {
      const data = JSON.stringify(event);
      for (const stream of streams) void stream.writeSSE({ data });
    },
  };
}
