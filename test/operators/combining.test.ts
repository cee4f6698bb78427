import { EventEmitter } from "node:events";
import * as m from "millrace";
import { Hub } from "millrace/hub";
import { crossJoin, patch, union } from "millrace/query";
import { describe, expect, it, vi } from "vitest";
import { collect, counter, gate, pending, record, turn } from "../core/probes.js";

const broken = new Error("broken");
const invalid = { code: "INVALID_ARGUMENT" };

describe("a push just after subscribe()", () => {
  const twice = (n) => m.of(n, n);

  describe.each([
    ["a Stream", (s) => s],
    ["share", m.share()],
    ["partition", (s) => s.pipe(m.partition(() => true))[0]],
  ])("through %s", (_name, first) => {
    it.each([
      ["concatMap", m.concatMap(twice)],
      ["mergeMap", m.mergeMap(twice)],
      ["switchMap", m.switchMap(twice)],
    ])("runs %s before it returns, so an ending overtakes nothing", async (_name, flatten) => {
      const [stream, stop] = [new m.Stream(), new m.Stream()];
      const piped = stream.pipe(first, flatten, m.map(String));
      const [stopped, failed] = [record(piped.pipe(m.takeUntil(stop))), record(piped)];
      stream.push(1);
      stream.push(2);
      stop.push(0);
      stream.fail(broken);
      expect([stopped.seen.join(), failed.seen.join()]).toEqual(["1,1,2,2", "1,1,2,2"]);
      await expect(failed.subscriber).rejects.toBe(broken);
    });
  });

  it("reaches a subscriber that joins a running share", async () => {
    const stream = new m.Stream();
    const shared = stream.pipe(m.share());
    shared.subscribe();
    await turn();
    const { seen } = record(shared.pipe(m.concatMap(twice)));
    stream.push(1);
    expect(seen).toEqual([1, 1]);
  });

  it("keeps its place among the values of a merge, as an event does", () => {
    const [emitter, stream] = [new EventEmitter(), new m.Stream()];
    const { seen } = record(m.fromEvent(emitter, "x").pipe(m.concatMap(twice), m.merge(stream)));
    emitter.emit("x", 1);
    stream.push(2);
    expect(seen).toEqual([1, 1, 2]);
  });

  it("lets ready values go ahead of a failure", async () => {
    const stream = new m.Stream();
    const { seen, subscriber } = record(m.of(0).pipe(m.merge(stream)));
    stream.fail(broken);
    await expect(subscriber).rejects.toBe(broken);
    expect(seen).toEqual([0]);
  });
});

describe.each([
  ["takeUntil", (notifier) => m.takeUntil(notifier)],
  ["skipUntil", (notifier) => m.skipUntil(notifier.pipe(m.startWith(0)))],
  ["buffer", (notifier) => m.buffer(notifier)],
  ["distinct", (notifier) => m.distinct(undefined, notifier)],
])("a source with a Stream as the notifier of %s", (_name, make) => {
  it("is inner work for drain()", async () => {
    const stream = new m.Stream();
    const { seen } = record(stream.pipe(m.concatMap(() => m.from(turn()).pipe(make(new m.Stream())))));
    stream.push(0);
    await stream.drain();
    expect(seen.length).toBe(1);
  });

  it("waits for its turn in concat", async () => {
    const { state, source } = counter();
    const subscriber = new m.Stream().pipe(m.concat(source.pipe(make(new m.Stream())))).subscribe();
    await turn();
    await subscriber.cancel();
    expect(state.made).toBe(0);
  });
});

it("drain() waits for the deferred side of a join", async () => {
  const stream = new m.Stream();
  const { seen } = record(stream.pipe(crossJoin(m.defer(() => turn().then(() => "a")))));
  stream.push(1);
  await stream.drain();
  expect(seen).toEqual([[1, "a"]]);
});

it.each([
  ["concatMap", (other) => m.concatMap(() => other)],
  ["switchMap", (other) => m.switchMap(() => other)],
  ["a join", (other) => crossJoin(other)],
  ["patch", (other) => patch(0, 0, other)],
  ["union", (other) => (stream) => other.pipe(union(stream))],
])("drain() doesn't wait for the end of a deferred Stream in %s", async (_name, make) => {
  const stream = new m.Stream();
  const subscriber = stream.pipe(make(m.defer(() => new m.Stream()).pipe(m.map(String)))).subscribe();
  stream.push(1);
  expect(await pending(stream.drain())).toBe(false);
  await subscriber.cancel();
});

it.each([
  ["zip", (feed, late) => feed.pipe(m.zip(late.pipe(m.concat(m.range(Infinity)))))],
  ["concat", (feed, late) => late.pipe(m.skip(1), m.concat(feed))],
])("%s leaves a hub's events in its log until they are wanted", async (_name, combine) => {
  await using hub = new Hub();
  const [read, held] = [vi.fn(), gate()];
  const feed = hub.subscribe("topic").pipe(
    m.filter(({ type }) => type === "message"),
    m.tap(read),
  );
  const seen = collect(combine(feed, m.from(held.promise)));
  for (let n = 0; n < 100; n++) await hub.publish("topic", n);
  await hub.end("topic");
  await turn();
  expect(read.mock.calls.length).toBeLessThanOrEqual(1);
  held.open();
  expect((await seen).length).toBe(100);
});

it.each([
  ["concatAll", m.concatAll()],
  ["mergeAll", m.mergeAll(1)],
])(
  "a promise that rejects while it waits in %s is reported by the subscriber alone",
  async (_name, flatten) => {
    const [stream, held, unhandled] = [new m.Stream(), gate(), vi.fn()];
    process.on("unhandledRejection", unhandled);
    const { subscriber } = record(stream.pipe(flatten));
    stream.push(held.promise);
    stream.push(Promise.reject(broken));
    await turn();
    process.off("unhandledRejection", unhandled);
    held.open();
    await expect(subscriber).rejects.toBe(broken);
    expect(unhandled).not.toHaveBeenCalled();
  },
);

describe.each([
  [
    "a generator object",
    async function* () {
      yield 1;
    },
  ],
  ["an iterator", () => [1].values()],
  ["a ReadableStream", () => ReadableStream.from([1])],
])("%s, whose second run would be empty,", (_name, make) => {
  const fail = m.map(() => JSON.parse("{"));

  it.each([
    ["resubscribe", m.resubscribe()],
    ["repeat", m.repeat()],
  ])("is refused by %s", (_name, operator) => {
    expect(() => m.from(make()).pipe(fail, operator)).toThrow(expect.objectContaining(invalid));
  });

  it("is not started over by catchError", async () => {
    const again = m.catchError((_error, caught) => caught);
    await expect(collect(m.from(make()).pipe(fail, again))).rejects.toMatchObject({
      ...invalid,
      cause: expect.any(SyntaxError),
    });
  });

  it("is restarted behind defer", async () => {
    expect(await collect(m.defer(make).pipe(m.repeat(2)))).toEqual([1, 1]);
  });
});

it.each([
  ["distinct", (key) => m.distinct(key)],
  ["distinctUntilChanged", (key) => m.distinctUntilChanged(null, key)],
  ["conflate", (key) => m.conflate(key)],
])("%s fails when its key is a promise", async (_name, make) => {
  const stream = new m.Stream();
  const values = stream.pipe(make(async () => 0)).values();
  stream.push(1);
  await expect(values.next()).rejects.toMatchObject(invalid);
});
