// One node of a deployment: serves the topic "t" of the Redis at the given URL, and prints its port.
import { Hono } from "hono";
import { createClient } from "redis";
import { lastEventId, sse } from "../../src/adapters/hono/index.js";
import { serve } from "../../src/adapters/node/index.js";
import { redisStore } from "../../src/adapters/redis/index.js";
import { Hub } from "../../src/hub/index.js";

const [url, name, options] = process.argv.slice(2);
const { history, presenceTimeout } = JSON.parse(options);
const client = await createClient({ url }).connect();
const hub = new Hub({ history, store: redisStore(client, { presenceTimeout }) });
const app = new Hono().get("/", (c) =>
  sse(c, hub.subscribe("t", { after: lastEventId(c) }), { sse: { retry: 10 } }),
);
const server = await serve(app, { port: 0 });
hub.presence("t", name).subscribe(() => {});
console.log(server.port);

// With no call to exit: the process ends only if nothing is left open.
process.stdin.resume().on("end", async () => {
  await server.close({ grace: 0 });
  await hub.close();
  client.destroy();
});
