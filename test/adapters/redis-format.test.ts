import { redisStore } from "millrace/redis";
import { beforeEach, expect, it, onTestFinished } from "vitest";
import { collect } from "../core/probes.js";
import { follow, openHub, shown } from "../hub/support.js";
import { redisServer, startRedis, type TestRedis } from "../support/redis.js";
// Written by the release that introduced the format. Users hold such data, so it is never regenerated.
import { commands, cursors, room } from "./redis-format-1.json";

redisServer.describe("format version 1", () => {
  let redis: TestRedis;
  let hub: ReturnType<typeof openHub>;
  const key = (part) => `millrace:{${encodeURIComponent(room)}}:${part}`;
  const unsupported = { code: "UNSUPPORTED_VERSION", message: expect.stringContaining('version "2"') };
  beforeEach(async () => {
    redis = await startRedis();
    onTestFinished(() => redis.stop());
    const client = await redis.connect();
    for (const command of commands) await client.sendCommand(command);
    hub = openHub({ history: { ttl: Infinity }, store: redisStore(client) });
  });

  it("opens kept entries with kept cursors", async () => {
    await hub.end(room);
    expect(await collect(hub.subscribe(room, { after: cursors.first }))).toMatchObject([
      { type: "position", id: cursors.first },
      { id: cursors.second, topic: room, event: "said", data: { text: "héllo\n語" } },
      { id: cursors.third, event: "message", data: "plain" },
      { id: cursors.fourth, event: "message", data: [1, null] },
    ]);
    expect(shown(await collect(hub.subscribe(room, { after: cursors.beginning })))[0]).toBe("gap");
    const both = await collect(hub.subscribe([room, "job"], { after: cursors.both }));
    expect(new Set(shown(both))).toEqual(new Set([100, "plain", [1, null]]));
  });

  it("honours a kept key and a kept end, and appends to a kept log", async () => {
    expect(await hub.publish(room, "again", { key: "once" })).toBe(cursors.second);
    await expect(hub.publish("job", 1)).rejects.toMatchObject({ code: "TOPIC_ENDED" });
    await hub.publish(room, "new");
    await (await follow(hub.subscribe(room, { after: cursors.fourth }))).sees(["new"]);
  });

  it("lists kept members until their time is up", async () => {
    const [, , id, value] = commands.find(([, name]) => name === key("members"));
    for (const [till, expected] of [
      [Date.now() + 60_000, [{ name: "a" }]],
      [Date.now() - 1, []],
    ]) {
      await redis.command("HSET", key("members"), id, value.replace(/ \d+/, ` ${till}`));
      const { events, subscriber } = await follow(hub.presence(room));
      await subscriber.cancel();
      expect(events[0]).toEqual(expected);
    }
  });

  it("refuses a topic or members of another version, and leaves them as they are", async () => {
    await redis.command("HSET", key("meta"), "v", 2);
    await redis.command("HSET", key("members"), "newer", "2 anything at all");
    const before = await redis.command("HGETALL", key("meta"));
    const calls = [
      hub.publish(room, 1),
      hub.end(room),
      collect(hub.subscribe(room)),
      collect(hub.presence(room)),
    ];
    await Promise.all(calls.map((call) => expect(call).rejects.toMatchObject(unsupported)));
    expect(await redis.command("HGETALL", key("meta"))).toEqual(before);
  });

  it("fails a live reader at an entry of another version, and a replay that reaches it", async () => {
    const { subscriber } = await follow(hub.subscribe(room));
    const failed = expect(subscriber).rejects.toMatchObject(unsupported);
    await redis.command("XADD", key("log"), `5-${Date.now()}`, "v", 2, "body", "?");
    await redis.command("HSET", key("meta"), "seq", 5, "tag", "newer");
    await redis.command("SPUBLISH", key("meta"), "2 ?");
    await failed;
    await expect(collect(hub.subscribe(room, { after: cursors.third }))).rejects.toMatchObject(unsupported);
  });
});
