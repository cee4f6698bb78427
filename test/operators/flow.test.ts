import { EventEmitter, getEventListeners } from "node:events";
import * as m from "millrace";
import { describe, expect, it, vi } from "vitest";
import { collect, counter, gate, pending, record, turn } from "../core/probes.js";

const byName = { ...m };
const full = { code: "LIMIT_EXCEEDED", option: "limit" };
const numbers = (length) => Array.from({ length }, (_, n) => n);
const broken = new Error("broken");

describe("drain", () => {
  const many = numbers(200_000);

  it.each([
    ["concatMap over a large array", m.concatMap(() => many), 200_000],
    ["a large backlog", m.startWith(...many.slice(0, 50_000)), 50_001],
    ["mergeMap, then concatMap", (s) => s.pipe(m.mergeMap(turn), m.concatMap(turn)), 1],
    ["switchMap", m.switchMap(turn), 1],
    ["all levels of expand", m.expand((n) => (n < 5 ? turn().then(() => n + 1) : [])), 6],
    ["work before share", (s) => s.pipe(m.concatMap(turn), m.share()), 1],
    ["work after share", (s) => s.pipe(m.share(), m.concatMap(turn)), 1],
    ["work before conflate", (s) => s.pipe(m.concatMap(turn), m.conflate()), 1],
    ["work after partition", (s) => s.pipe(m.partition((n) => n === 0))[0].pipe(m.concatMap(turn)), 1],
  ])("waits for %s", async (_name, operator, count) => {
    const stream = new m.Stream();
    const { seen } = record(stream.pipe(operator));
    stream.push(0);
    await stream.drain();
    expect(seen.length).toBe(count);
  });

  it.each([
    ["has given way", 200_000, () => {}, {}],
    ["slow callbacks have paused", 20, turn, { concurrency: 1 }],
  ])("waits for a backlog that %s", async (_name, count, work, options) => {
    const stream = new m.Stream();
    let seen = 0;
    const callback = () => {
      seen++;
      return work();
    };
    stream.pipe(m.takeLast(count)).subscribe(callback, options);
    for (let n = 0; n < count; n++) stream.push(n);
    await turn();
    stream.end();
    await stream.drain();
    expect(seen).toBe(count);
  });

  it.each([
    ["bufferCount", m.bufferCount(5)],
    ["delay", m.delay(60_000)],
    ["debounceTime", m.debounceTime(60_000)],
    ["zip", m.zip(new m.Stream())],
    ["an inner Stream", m.mergeMap(() => new m.Stream())],
  ])("doesn't wait for %s", async (_name, operator) => {
    const stream = new m.Stream();
    const subscriber = stream.pipe(operator).subscribe();
    stream.push(0);
    expect(await pending(stream.drain())).toBe(false);
    await subscriber.cancel();
  });
});

it.each([
  ["merge", (s) => m.empty().pipe(m.merge(s)), [1, 2]],
  ["concat", (s) => m.from(turn().then(() => 0)).pipe(m.concat(s)), [0, 1, 2]],
  ["zip", (s) => m.of("a", "b").pipe(m.zip(s), m.map(String)), ["a,1", "b,2"]],
  ["combineLatest", (s) => m.of("a").pipe(m.combineLatest(s), m.map(String)), ["a,1", "a,2"]],
  ["skipUntil", m.skipUntil([0]), [1, 2]],
  ["takeUntil", m.takeUntil(new m.Stream()), [1, 2]],
  ["share", m.share(), [1, 2]],
  ["partition", (s) => s.pipe(m.partition((n) => n > 5))[1], [1, 2]],
  ["conflate", m.conflate(), [1, 2]],
  ["concatMap", m.concatMap(async (n) => n), [1, 2]],
  ["switchMap", m.switchMap((n) => m.of(n)), [1, 2]],
  ["defer", (s) => m.defer(() => s), [1, 2]],
  [
    "a generator tied to a merge",
    (s) => {
      const merged = m.empty().pipe(m.merge(m.defer(() => s)));
      return new merged.AsyncObservable(async function* () {
        yield* merged;
      });
    },
    [1, 2],
  ],
])("values pushed just after subscribe() come through %s", async (_name, operator, expected) => {
  const stream = new m.Stream();
  const seen = collect(stream.pipe(operator));
  stream.push(1);
  stream.push(2);
  stream.end();
  expect(await seen).toEqual(expected);
});

const never = () => new Promise(() => {});
it.each([
  ["concatMap", (o) => m.concatMap(never, o), 4],
  ["mergeMap", (o) => m.mergeMap(never, { ...o, concurrency: 2 }), 5],
  ["expand", (o) => m.expand(never, { ...o, concurrency: 1 }), 4],
  ["zip", (o) => m.zip(never(), o), 3],
  ["concat", (o) => (s) => m.from(never()).pipe(m.concat(s, o)), 3],
  ["delay", (o) => m.delay(60_000, o), 3],
  ["bufferTime", (o) => m.bufferTime(60_000, o), 3],
  ["distinct", (o) => m.distinct(o), 3],
  ["share", (o) => m.share({ ...o, replay: Infinity }), 3],
])("%s takes exactly its limit from a Stream, and then fails", async (name, make, room) => {
  const stream = new m.Stream();
  const outcome = stream
    .pipe(make({ limit: 3 }))
    .subscribe()
    .catch((error) => error);
  for (let n = 0; n < room; n++) stream.push(n);
  expect(await pending(outcome)).toBe(true);
  stream.push(room);
  expect(await outcome).toMatchObject({ ...full, message: expect.stringContaining(name) });
  expect(stream.observed).toBe(false);
});

describe("flattening", () => {
  it("mergeMap runs 1,024 at once, and pauses the source", async () => {
    const project = vi.fn(never);
    const subscriber = m.range(Infinity).pipe(m.mergeMap(project)).subscribe();
    await expect.poll(() => project.mock.calls.length).toBe(1024);
    await turn();
    expect(project).toHaveBeenCalledTimes(1024);
    await subscriber.cancel();
  });

  it("works through a long queue, and a deep expansion, without recursion", async () => {
    const [stream, held] = [new m.Stream(), gate()];
    const total = stream
      .pipe(
        m.concatMap((n) => (n === 0 ? held.promise : [n])),
        m.count(),
      )
      .then();
    for (let n = 0; n < 30_000; n++) stream.push(n);
    stream.end();
    held.open();
    expect(await total).toBe(30_000);
    expect(
      await m.of(1).pipe(
        m.expand((n) => (n < 20_000 ? [n + 1] : [])),
        m.count(),
      ),
    ).toBe(20_000);
  });

  it.each([
    ["repeat", m.empty().pipe(m.repeat())],
    ["expand", m.of(0).pipe(m.expand((n) => [n], 1))],
    ["catchError", m.defer(() => JSON.parse("{")).pipe(m.catchError((_, caught) => caught))],
    ["resubscribe", m.defer(() => JSON.parse("{")).pipe(m.resubscribe(Infinity))],
  ])("an endless %s lets timers run", async (_name, source) => {
    const subscriber = source.subscribe(undefined, { signal: AbortSignal.timeout(10) });
    await subscriber;
    expect(subscriber.signal.aborted).toBe(true);
  });

  it("a source's error waits for the promises before it, but cancels an inner observable", async () => {
    const stream = new m.Stream();
    const promised = record(stream.pipe(m.concatMap((n) => turn().then(() => n))));
    const endless = stream.pipe(m.concatMap(() => m.interval(60_000))).subscribe();
    stream.push(1);
    stream.push(2);
    stream.fail(broken);
    await expect(endless).rejects.toBe(broken);
    await expect(promised.subscriber).rejects.toBe(broken);
    expect(promised.seen).toEqual([1, 2]);
  });

  it.each([
    "concatMap",
    "mergeMap",
    "switchMap",
    "expand",
    "merge",
    "zip",
    "combineLatest",
    "concat",
    "takeUntil",
    "skipUntil",
    "buffer",
  ])("%s fails with an error of its other source, and releases the first", async (name) => {
    const { state, source } = counter();
    const failing = m.defer(() => Promise.reject(broken));
    const operator = byName[name](/Map|expand/.test(name) ? () => failing : failing);
    const first = name === "concat" ? source.pipe(m.take(1)) : source;
    const paced = first.pipe(m.concatMap((n) => (n === 0 ? [n] : never())));
    await expect(paced.pipe(operator).subscribe()).rejects.toBe(broken);
    await expect.poll(() => state.released).toBe(state.made > 0 ? 1 : 0);
  });
});

describe("concat", () => {
  it("starts a deferred source only in its turn", async () => {
    const [stream, factory] = [new m.Stream(), vi.fn(() => [2])];
    const seen = collect(stream.pipe(m.concat(m.defer(factory))));
    stream.push(1);
    await turn();
    expect(factory).not.toHaveBeenCalled();
    stream.end();
    expect(await seen).toEqual([1, 2]);
  });

  it("keeps an early rejection for its turn, and cancels a stream whose turn never came", async () => {
    const cancel = vi.fn();
    const parts = m.concat(Promise.reject(broken), new ReadableStream({ cancel }));
    const { seen, subscriber } = record(m.from(turn().then(() => 1)).pipe(parts));
    await expect(subscriber).rejects.toBe(broken);
    expect([seen, cancel.mock.calls.length]).toEqual([[1], 1]);
  });
});

it("conflate gives a paused reader the latest value of each key, then the ending", async () => {
  const stream = new m.Stream();
  const values = stream.pipe(m.conflate((text) => text[0])).values();
  for (const text of ["a1", "b1", "a2", "c1", "b2"]) stream.push(text);
  stream.fail(broken);
  for (const value of ["a2", "b2", "c1"]) expect((await values.next()).value).toBe(value);
  await expect(values.next()).rejects.toBe(broken);
});

describe("fromEvent", () => {
  it("listens to an EventTarget until cancelled", async () => {
    const [target, event] = [new EventTarget(), new Event("x")];
    const { seen, subscriber } = record(m.fromEvent(target, "x"));
    target.dispatchEvent(event);
    await subscriber.cancel();
    expect([seen, getEventListeners(target, "x")]).toEqual([[event], []]);
  });

  it("gives an emitter's arguments, and ends with `once` or a signal", async () => {
    const [emitter, abort] = [new EventEmitter(), new AbortController()];
    const all = collect(m.fromEvent(emitter, "x", { signal: abort.signal }));
    const one = collect(m.fromEvent(emitter, "x", { once: true }));
    emitter.emit("x", 0);
    emitter.emit("x", 1, 2);
    abort.abort();
    expect([await all, await one, emitter.listenerCount("x")]).toEqual([[0, [1, 2]], [0], 0]);
  });
});
