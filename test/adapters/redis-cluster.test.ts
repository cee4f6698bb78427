import { redisStore } from "millrace/redis";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { contract } from "../hub/contract.js";
import { follow, newPrefix, onRedis, openHub, range } from "../hub/support.js";
import { redisServer, startCluster, type TestCluster } from "../support/redis.js";
import { economy } from "./redis-economy.js";

redisServer.describe("a hub on Redis Cluster", () => {
  let cluster: TestCluster;
  let client: unknown;
  const connectAs = (name) => cluster.connect({ defaults: { name } });
  beforeAll(async () => {
    cluster = await startCluster();
    client = await connectAs("shared");
  });
  afterAll(() => cluster.stop());

  contract(onRedis(() => client));
  economy(() => ({ client, nodes: cluster.nodes, connectAs }));

  /** Two nodes with clients of their own, so that the reader's learns nothing from the writer's redirections. */
  async function liveTopic(topic, options) {
    const prefix = newPrefix();
    const open = async () =>
      openHub({ store: redisStore(await cluster.connect(options), { prefix, timeout: 1000 }) });
    const [writer, reader] = [await open(), await open()];
    const slot = await cluster.nodes[0].command("CLUSTER", "KEYSLOT", topic);
    const owner = cluster.nodes.find(({ port }) => port === client.slots[slot].master.port);
    const listens = (node) =>
      expect.poll(() => node.command("PUBSUB", "SHARDCHANNELS", `${prefix}*:meta`)).toHaveLength(1);
    const publish = (n) => vi.waitFor(() => writer.publish(topic, n, { key: `${n}` }), { timeout: 20_000 });
    const reading = await follow(reader.subscribe(topic));
    await listens(owner);
    await publish(1);
    await publish(2);
    await reading.sees([1, 2]);
    return { writer, reader, slot, owner, listens, publish, ...reading };
  }

  it("follows a slot that migrates under a live reader", async () => {
    const { writer, reader, slot, owner, listens, publish, sees } = await liveTopic("moving");
    const members = await follow(reader.presence("moving", "a"));
    const target = cluster.nodes.find((node) => node !== owner);
    const [from, to] = await Promise.all([owner, target].map((node) => node.command("CLUSTER", "MYID")));
    await target.command("CLUSTER", "SETSLOT", slot, "IMPORTING", from);
    await owner.command("CLUSTER", "SETSLOT", slot, "MIGRATING", to);
    const publishing = (async () => {
      for (const n of range(3, 40)) await publish(n);
    })();
    for (const key of await owner.command("CLUSTER", "GETKEYSINSLOT", slot, 100))
      await owner.command("MIGRATE", "127.0.0.1", target.port, key, 0, 5000);
    for (const node of new Set([target, owner, ...cluster.nodes]))
      await node.command("CLUSTER", "SETSLOT", slot, "NODE", to);
    await publishing;
    await listens(target);
    await publish(41);
    await sees(range(1, 41));
    await follow(writer.presence("moving", "b"));
    await members.lists(["a", "b"]);
  });

  it("follows a replica that takes over from a crashed master", async () => {
    const soonerThanDefault = { topologyRefreshOnReconnectionAttemptStrategy: 50 };
    const replica = await cluster.addNode();
    await cluster.settled();
    const { writer, owner, listens, publish, sees } = await liveTopic("failing", soonerThanDefault);
    const id = await owner.command("CLUSTER", "MYID");
    await vi.waitFor(() => replica.command("CLUSTER", "REPLICATE", id), { timeout: 10_000 });
    await expect.poll(() => replica.command("INFO", "replication")).toContain("master_link_status:up");
    await owner.kill();
    await expect(writer.publish("failing", "lost")).rejects.toMatchObject({ code: "STORE_UNAVAILABLE" });
    await replica.command("CLUSTER", "FAILOVER", "TAKEOVER");
    await publish(3);
    await listens(replica);
    await publish(4);
    await sees([1, 2, 3, 4]);
  });
});
