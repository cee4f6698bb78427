import { Hono } from "hono";
import { createClient } from "redis";
import { lastEventId, sse } from "../../dist/adapters/hono/index.js";
import { serve } from "../../dist/adapters/node/index.js";
import { redisStore } from "../../dist/adapters/redis/index.js";
import { Hub } from "../../dist/hub/index.js";
import { ADDRESS } from "./listen.js";

export async function start({ redisUrl }) {
  const hub = new Hub({ store: redisUrl && redisStore(await createClient({ url: redisUrl }).connect()) });
  const app = new Hono().get("/room/:name", (c) =>
    sse(c, hub.subscribe(c.req.param("name"), { after: lastEventId(c) })),
  );
  return { port: (await serve(app, ADDRESS)).port, publish: (event) => hub.publish(event.room, event) };
}
