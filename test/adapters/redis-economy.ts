import { redisStore } from "millrace/redis";
import { describe, expect, it } from "vitest";
import { turn } from "../core/probes.js";
import { follow, newPrefix, openHub, publishAll, range } from "../hub/support.js";

/** What a node costs Redis, as Redis counts it, on one server or on each of a cluster's. */
export function economy(setting) {
  const ask = (...command) => Promise.all(setting().nodes.map((node) => node.command(...command)));
  const total = async (name) =>
    (await ask("INFO")).reduce((sum, info) => sum + Number(new RegExp(`${name}:(\\d+)`).exec(info)[1]), 0);
  const connections = () => total("connected_clients");
  const channels = async (prefix) => (await ask("PUBSUB", "SHARDCHANNELS", `${prefix}*`)).flat().length;
  const keys = async (prefix) => (await ask("KEYS", `${prefix}*`)).flat();
  const open = (prefix, options) => openHub({ ...options, store: redisStore(setting().client, { prefix }) });

  describe("what a node costs", () => {
    it("is one more connection to each server, for 1 topic or 1,000, and none after close", async () => {
      const prefix = newPrefix();
      const without = await connections();
      const expected = without + setting().nodes.length;
      const hub = open(prefix);
      const first = await follow(hub.subscribe("0"));
      await expect.poll(() => channels(prefix)).toBe(1);
      await expect.poll(connections).toBe(expected);

      const readers = await Promise.all(range(1, 999).map((n) => follow(hub.subscribe(`${n}`))));
      await expect.poll(() => channels(prefix)).toBe(1000);
      await expect.poll(connections).toBe(expected);
      for (const found of await ask("KEYS", `${prefix}*`)) expect(found.length).toBeGreaterThan(250);

      await Promise.all(readers.map(({ subscriber }) => subscriber.cancel()));
      await expect.poll(() => channels(prefix)).toBe(1);
      await hub.publish("0", 1);
      await first.sees([1]);
      await hub.close();
      await expect.poll(connections).toBe(without);
    });

    it("is no connection after a close at any moment of connecting", async () => {
      const without = await connections();
      for (const moment of range(0, 23)) {
        const hub = open(newPrefix());
        hub.subscribe("t").subscribe(() => {});
        for (let i = 0; i < moment % 12; i++) await (moment < 12 || turn());
        await hub.close();
      }
      await expect.poll(connections).toBe(without);
    });

    it("is one copy of each event, however many read it", async () => {
      const prefix = newPrefix();
      const hub = open(prefix);
      const readers = await Promise.all(range(1, 50).map(() => follow(hub.subscribe("t"))));
      await expect.poll(() => channels(prefix)).toBe(1);
      await hub.publish("t", "first");
      await readers.at(-1).sees(["first"]);
      const before = await total("total_net_output_bytes");
      await publishAll(hub, "t", Array(20).fill("x".repeat(50_000)));
      await expect.poll(() => readers.every(({ events }) => events.length === 22)).toBe(true);
      expect(((await total("total_net_output_bytes")) - before) / 1_000_000).toBeCloseTo(1, 1);
    });

    it("is no key once a topic is idle, while a topic with a reader keeps its head", async () => {
      const prefix = newPrefix();
      const [hub, other] = [1, 2].map(() => open(prefix, { history: { ttl: 100 } }));
      const reader = await follow(hub.subscribe("read"));
      await expect.poll(() => channels(prefix)).toBe(1);
      const head = await other.publish("read", 2);
      await reader.sees([2]);
      // These are touched later, so they outlast the read topic unless its reader keeps it.
      await other.publish("written", 1, { key: "k" });
      await other.end("ended");
      await (await follow(other.presence("joined", "me"))).subscriber.cancel();
      await (await follow(other.subscribe("left"))).subscriber.cancel();
      await expect
        .poll(async () => (await keys(prefix)).filter((key) => !key.includes("{read}")), { interval: 100 })
        .toEqual([]);
      expect(await other.position("read")).toBe(head);

      await reader.subscriber.cancel();
      await expect.poll(() => keys(prefix), { interval: 100 }).toEqual([]);
      await (await follow(other.subscribe("read", { after: head }))).sees(["gap"]);
    });
  });
}
