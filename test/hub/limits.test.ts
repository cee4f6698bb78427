import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { Hub } from "millrace/hub";
import { afterEach, describe, expect, it, vi } from "vitest";
import { collect } from "../core/probes.js";
import { follow, openHub, publishAll, range, refusal, shown } from "./support.js";

const HOUR = 3_600_000;
const fakeClock = () => vi.useFakeTimers({ toFake: ["Date", "setInterval", "clearInterval"] });
afterEach(() => void vi.useRealTimers());

describe("maxMessageBytes", () => {
  it("takes 1 MiB and refuses a byte more, in a 48 MiB heap with a reader that has stopped", async () => {
    const child = fileURLToPath(new URL("limits-child.ts", import.meta.url));
    const { stdout } = await promisify(execFile)(process.execPath, [
      "--max-old-space-size=48",
      "--import",
      "tsx",
      child,
    ]);
    expect(JSON.parse(stdout)).toMatchObject({
      under: ["accepted", "accepted"],
      past: [refusal("maxMessageBytes"), refusal("maxMessageBytes")],
      delivered: 152,
      seen: ["position", "gap", "message", "message", "message", "message"],
    });
  });

  it("can be set, and covers members", async () => {
    const hub = openHub({ maxMessageBytes: 5 });
    await hub.publish("t", "123");
    await expect(hub.publish("t", "1234")).rejects.toMatchObject(refusal("maxMessageBytes"));
    expect(() => hub.presence("t", "1234")).toThrow(expect.objectContaining(refusal("maxMessageBytes")));
  });
});

describe("history", () => {
  const fromStart = async (hub) => (await follow(hub.subscribe("t", { after: "start" }))).sees;

  it("keeps 1,000 events, and not 1,001", async () => {
    const hub = openHub();
    await publishAll(hub, "t", range(1, 1000));
    await (await fromStart(hub))(range(1, 1000));
    await hub.publish("t", 1001);
    await (await fromStart(hub))(["gap", ...range(2, 1001)]);
  });

  it("keeps an event for an hour, and no longer", async () => {
    fakeClock();
    const hub = openHub();
    await hub.publish("t", 1);
    await hub.end("t");
    vi.advanceTimersByTime(HOUR);
    expect(shown(await collect(hub.subscribe("t", { after: "start" })))).toEqual([1]);
    vi.advanceTimersByTime(1);
    expect(shown(await collect(hub.subscribe("t", { after: "start" })))).toEqual(["gap"]);
  });

  it("frees a topic that is idle for over an hour, but not one with a reader", async () => {
    fakeClock();
    const hub = openHub();
    const { subscriber } = await follow(hub.subscribe("read"));
    const [kept, freed, read] = await Promise.all(
      ["kept", "freed", "read"].map((topic) => hub.publish(topic, 1)),
    );
    vi.advanceTimersByTime(HOUR);
    expect(await hub.position("kept")).toBe(kept);
    vi.advanceTimersByTime(1);
    expect(await hub.position("freed")).not.toBe(freed);
    vi.advanceTimersByTime(2 * HOUR);
    await subscriber.cancel();
    vi.advanceTimersByTime(HOUR);
    expect(await hub.position("read")).toBe(read);
    vi.advanceTimersByTime(2 * HOUR);
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe("maxTopics", () => {
  it("takes 100,000 and refuses the next, until one is idle", async () => {
    const hub = openHub();
    for (let n = 0; n < 100_000; n++) await hub.publish(`${n}`, n);
    await expect(hub.publish("next", 1)).rejects.toMatchObject(refusal("maxTopics"));
    await expect(collect(hub.subscribe("next"))).rejects.toMatchObject(refusal("maxTopics"));
    vi.setSystemTime(Date.now() + HOUR / 2);
    const head = await hub.publish("0", 1);
    vi.setSystemTime(Date.now() + HOUR / 2 + 1);
    await hub.publish("next", 1);
    expect(await hub.position("0")).toBe(head);
  });

  it("can't be used up by readers that have left", async () => {
    const hub = openHub({ maxTopics: 3 });
    const head = await hub.publish("written", 1);
    const { sees } = await follow(hub.subscribe("read"));
    for (const n of range(1, 10)) await (await follow(hub.subscribe(`${n}`))).subscriber.cancel();
    await hub.publish("new", 1);
    await hub.publish("read", 2);
    await sees([2]);
    expect(await hub.position("written")).toBe(head);
  });
});

describe("maxTopicsPerSubscription", () => {
  it("takes 32 and refuses 33, unless it is raised", async () => {
    const hub = openHub();
    const topics = range(1, 33).map(String);
    const { sees } = await follow(hub.subscribe([...topics.slice(1), "33"]));
    await hub.publish("33", 1);
    await sees([1]);
    expect(() => hub.subscribe(topics)).toThrow(expect.objectContaining(refusal("maxTopicsPerSubscription")));
    await expect(hub.position(topics)).rejects.toMatchObject(refusal("maxTopicsPerSubscription"));
    expect((await openHub({ maxTopicsPerSubscription: 33 }).position(topics)).split("_")).toHaveLength(34);
  });
});

it.each([
  ["history.size", () => new Hub({ history: { size: 0 } })],
  ["history.ttl", () => new Hub({ history: { ttl: "1h" } })],
  ["history", () => new Hub({ history: 100 })],
  ["maxTopics", () => new Hub({ maxTopics: -1 })],
  ["store", () => new Hub({ store: {} })],
  ["A topic", () => new Hub().subscribe("")],
  ["A topic", () => new Hub().subscribe("x".repeat(1025))],
  ["A topic", () => new Hub().subscribe("\ud800")],
  ["A topic", () => new Hub().presence(undefined)],
  ["The topics", () => new Hub().subscribe([])],
  ["last", () => new Hub().subscribe("t", { last: 1.5 })],
  ["after", () => new Hub().subscribe("t", { after: 5 })],
  ["where", () => new Hub().subscribe("t", { where: "x" })],
  ["A glob", () => new Hub().subscribe("t", { events: "[a" })],
])("refuses a bad argument by name: %s", (name, call) => {
  expect(call).toThrow(
    expect.objectContaining({ code: "INVALID_ARGUMENT", message: expect.stringContaining(`${name} must`) }),
  );
});
