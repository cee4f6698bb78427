import { afterAll, beforeAll, describe } from "vitest";
import { contract } from "../hub/contract.js";
import { model } from "../hub/model.js";
import { onRedis } from "../hub/support.js";
import { redisServer, startRedis } from "../support/redis.js";
import { economy } from "./redis-economy.js";

redisServer.describe("a hub on one Redis server", () => {
  let server: Awaited<ReturnType<typeof startRedis>>;
  let clients: unknown[];
  let turn = 0;
  beforeAll(async () => {
    server = await startRedis();
    // The two protocols take different paths through the client.
    clients = [
      await server.connect({ RESP: 2, name: "shared" }),
      await server.connect({ RESP: 3, name: "shared" }),
    ];
  });
  afterAll(() => server.stop());
  const deploy = onRedis(() => clients[turn++ % 2]);

  contract(deploy);
  economy(() => ({ client: clients[0], nodes: [server], connectAs: (name) => server.connect({ name }) }));

  describe("against a model", () => {
    const free = async (topic) => {
      for (const key of await clients[0].keys(`*{${topic}}*`)) await clients[0].del(key);
    };
    model(deploy, free, 8);
  });
});
