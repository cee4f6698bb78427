import { redisStore } from "millrace/redis";
import { createClient } from "redis";
import { beforeEach, describe, expect, it, onTestFinished, vi } from "vitest";
import { collect, record, turn } from "../core/probes.js";
import { relay } from "../hub/relay.js";
import { follow, openHub, publishAll, range, shown } from "../hub/support.js";
import { redisServer, startRedis, type TestRedis } from "../support/redis.js";

redisServer.describe("a hub whose Redis fails", () => {
  let redis: TestRedis;
  beforeEach(async () => {
    redis = await startRedis();
    onTestFinished(() => redis.stop());
  });
  async function node({ history, url = redis.url, ...options } = {}) {
    const client = await redis.connect({ url });
    return Object.assign(openHub({ history, store: redisStore(client, options) }), { client });
  }
  const listening = () =>
    expect.poll(() => redis.command("PUBSUB", "SHARDCHANNELS", "*:meta")).toHaveLength(1);
  /** For a hub with a short time limit, which a busy machine can pass. */
  const persist = (hub, data, key) => vi.waitFor(() => hub.publish("t", data, { key }), { timeout: 10_000 });
  const restart = async (hub) => {
    await redis.kill();
    await expect.poll(() => hub.client.isReady).toBe(false);
    await redis.start();
  };
  const fakeTimers = () => {
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval"] });
    onTestFinished(() => void vi.useRealTimers());
  };

  describe("while it is down", () => {
    it("rejects a publish and never sends it later, while readers stay and catch up", async () => {
      const [hub, writer] = [await node({ timeout: 300 }), await node()];
      const { sees, events } = await follow(hub.subscribe("t"));
      const members = await follow(hub.presence("t", "a"));
      await writer.publish("t", 1);
      await sees([1]);
      await redis.command("SAVE");
      await redis.kill();
      await expect.poll(() => hub.client.isReady || writer.client.isReady).toBe(false);

      const newcomer = record(hub.subscribe("t", { after: events[0].id }));
      for (const call of await Promise.allSettled([
        hub.publish("t", "lost"),
        hub.end("t"),
        hub.position("t"),
      ]))
        expect(call.reason).toMatchObject({ code: "STORE_UNAVAILABLE", option: "timeout" });
      await redis.start();
      await writer.publish("t", 2);
      await sees([1, 2]);
      await persist(hub, 3, "third");
      await sees([1, 2, 3]);
      await expect.poll(() => shown(newcomer.seen)).toEqual([1, 2, 3]);
      await follow(writer.presence("t", "b"));
      await members.lists(["a", "b"]);
    });

    it("rejects after 5 seconds by default", async () => {
      const hub = await node();
      await redis.kill();
      await expect.poll(() => hub.client.isReady).toBe(false);
      fakeTimers();
      const rejected = vi.fn();
      hub.publish("t", 1).catch(rejected);
      await vi.advanceTimersByTimeAsync(4999);
      expect(rejected).not.toHaveBeenCalled();
      await vi.advanceTimersByTimeAsync(1);
      expect(rejected.mock.calls).toMatchObject([[{ code: "STORE_UNAVAILABLE" }]]);
    });

    it("counts once a publish that timed out on its way back and was repeated with its key", async () => {
      const front = await relay(() => redis.port);
      const hub = await node({ url: `redis://127.0.0.1:${front.port}`, timeout: 300 });
      const { sees } = await follow((await node()).subscribe("t"));
      const [passage] = front.passages;
      passage.server.pause();
      await expect(hub.publish("t", 1, { key: "k" })).rejects.toMatchObject({ code: "STORE_UNAVAILABLE" });
      await sees([1]);
      passage.server.resume();
      await persist(hub, 1, "k");
      await persist(hub, 2, "second");
      await sees([1, 2]);
    });
  });

  describe("when it has lost data", () => {
    const losses = {
      wiped: { lose: () => redis.command("FLUSHALL"), kept: [] },
      "restored from an older snapshot": { lose: restart, kept: [1] },
    };
    it.each(Object.keys(losses))(
      "gives a gap once %s, though publishing has passed the old position",
      async (how) => {
        const hub = await node();
        const live = await follow(hub.subscribe("t"));
        await hub.publish("t", 1);
        await redis.command("SAVE");
        const [, after] = await publishAll(hub, "t", [2, 3]);
        await live.sees([1, 2, 3]);
        await losses[how].lose(hub);
        await publishAll(hub, "t", range(11, 15));
        await hub.end("t");
        await live.subscriber;
        const rest = ["gap", ...losses[how].kept, ...range(11, 15)];
        expect(shown(live.events)).toEqual([1, 2, 3, ...rest]);
        expect(shown(await collect(hub.subscribe("t", { after })))).toEqual(rest);
      },
    );

    it("tells the readers of a quiet topic, with no further publish", async () => {
      const hub = await node({ history: { ttl: 1500 } });
      const { sees } = await follow(hub.subscribe("t"));
      await listening();
      await hub.publish("t", 1);
      await sees([1]);
      await redis.command("FLUSHALL");
      await sees([1, "gap"]);
    });

    it.each([
      ["the log", ["DEL", "millrace:{t}:log"], ["gap", 4]],
      ["the head", ["DEL", "millrace:{t}:meta"], ["gap", 4]],
    ])("gives a gap when %s alone was evicted", async (_, command, expected) => {
      const hub = await node();
      const [after] = await publishAll(hub, "t", [1, 2, 3]);
      await redis.command(...command);
      await hub.publish("t", 4);
      await (await follow(hub.subscribe("t", { after }))).sees(expected);
    });

    it("gives a gap for an entry deleted from the middle or the end", async () => {
      const hub = await node();
      await publishAll(hub, "t", range(1, 5));
      const entries = await redis.command("XRANGE", "millrace:{t}:log", "-", "+");
      await redis.command("XDEL", "millrace:{t}:log", entries[1][0], entries[4][0]);
      await (await follow(hub.subscribe("t", { after: "start" }))).sees([1, "gap", 3, 4, "gap"]);
    });
  });

  describe("when the subscribing connection", () => {
    it.each(["is cut", "dies silently"])(
      "%s, delivers the last event and the end all the same",
      async (how) => {
        const front = await relay(() => redis.port);
        const [hub, writer] = [
          await node({ url: `redis://127.0.0.1:${front.port}`, timeout: 400 }),
          await node(),
        ];
        const { events, subscriber, sees } = await follow(hub.subscribe("t"));
        await listening();
        await writer.publish("t", 1);
        await sees([1]);
        const link = [...front.passages].find(({ asked }) => /ssubscribe/i.test(asked));
        link.silent = true;
        await writer.publish("t", 2);
        await writer.end("t");
        if (how === "is cut") link.cut();
        await subscriber;
        expect(shown(events)).toEqual([1, 2]);
        await expect.poll(() => front.passages.has(link)).toBe(false);
      },
    );

    it.each([2, 3])("is quiet but answers pings, keeps it (protocol %i)", async (RESP) => {
      const hub = openHub({ store: redisStore(await redis.connect({ RESP })) });
      const admin = await redis.connect();
      const link = async () =>
        /^id=\d+(?=.* ssub=1 )/m.exec(await admin.sendCommand(["CLIENT", "LIST"]))?.[0];
      vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
      onTestFinished(() => void vi.useRealTimers());
      const { sees } = await follow(hub.subscribe("t"));
      await listening();
      const before = await link();
      for (const n of [1, 2]) {
        vi.advanceTimersByTime(5000);
        await expect.poll(() => admin.info("commandstats")).toContain("cmdstat_ping");
        await hub.publish("t", n);
        await sees(range(1, n));
      }
      expect(await link()).toBe(before);
    });
  });

  describe("for good", () => {
    it("fails readers whose client was closed", async () => {
      const hub = await node({ history: { ttl: 1500 } });
      const { subscriber, sees } = await follow(hub.subscribe("t"));
      await listening();
      await hub.publish("t", 1);
      await sees([1]);
      await hub.position("t");
      hub.client.destroy();
      await expect(subscriber).rejects.toMatchObject({ code: "STORE_FAILED" });
      await expect(hub.publish("t", 2)).rejects.toMatchObject({ code: "STORE_FAILED" });
    });

    it("fails only the topic whose key holds something else", async () => {
      const hub = await node();
      await redis.command("SET", "millrace:{t}:meta", "theirs");
      const failure = { code: "STORE_FAILED", message: expect.stringContaining("WRONGTYPE") };
      await expect(hub.publish("t", 1)).rejects.toMatchObject(failure);
      await expect(collect(hub.subscribe("t"))).rejects.toMatchObject(failure);
      await hub.publish("other", 1);
      expect(await redis.command("GET", "millrace:{t}:meta")).toBe("theirs");
    });

    it("fails readers whose user may not subscribe", async () => {
      await redis.command("ACL", "SETUSER", "default", "-ssubscribe");
      const failure = { code: "STORE_FAILED", message: expect.stringContaining("NOPERM") };
      await expect(collect((await node()).subscribe("t"))).rejects.toMatchObject(failure);
    });
  });

  it("refuses a publish when Redis is out of memory, and leaves no hole", async () => {
    const hub = await node();
    await hub.publish("t", 1);
    await redis.command("CONFIG", "SET", "maxmemory", 1);
    await expect(hub.publish("t", 2)).rejects.toMatchObject({ code: "STORE_UNAVAILABLE" });
    const { sees } = await follow(hub.subscribe("t", { after: "start" }));
    await redis.command("CONFIG", "SET", "maxmemory", 0);
    await hub.publish("t", 3);
    await sees([1, 3]);
  });

  it("leaves no timer or listener after close, also with a reader that is retrying", async () => {
    // With no time limit of its own, the client sets no timer.
    const client = await redis.connect({ commandOptions: { timeout: undefined } });
    await redis.command("CONFIG", "SET", "maxmemory", 1);
    const listeners = client.listenerCount("error");
    fakeTimers();
    const hub = openHub({ store: redisStore(client) });
    record(hub.subscribe("t"));
    record(hub.presence("t", "me"));
    while ((await redis.command("PUBSUB", "SHARDCHANNELS")).length < 2) await turn();
    await client.ping();
    // For a few microtasks after a refusal, a command's timer is gone and that of its retry isn't set yet.
    await turn();
    expect(vi.getTimerCount()).toBeGreaterThan(3);
    await hub.close();
    await client.ping();
    await turn();
    expect([vi.getTimerCount(), client.listenerCount("error")]).toEqual([0, listeners]);
  });

  it("refuses a client that isn't connected, and bad options", async () => {
    const client = await redis.connect();
    const bad = [[createClient({ url: redis.url })], [redis.url], [undefined], [client, { prefix: "{a}" }]];
    for (const args of [...bad, [client, { timeout: 0 }], [client, { presenceTimeout: "1s" }]])
      expect(() => redisStore(...args)).toThrow(expect.objectContaining({ code: "INVALID_ARGUMENT" }));
  });
});
