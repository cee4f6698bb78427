import { AsyncObservable, from, QueueScheduler, Stream, withScheduler } from "millrace";
import { Subject } from "rxjs";
import { describe, expect, test } from "vitest";
import { counter, gate, naturals, pending, record, turn } from "./probes.js";

const FULL = { code: "LIMIT_EXCEEDED", option: "maxQueued", message: expect.stringContaining('"maxQueued"') };

function pushMany(stream, count) {
  for (let n = 0; n < count; n++) stream.push(n);
}

describe("maxQueued", () => {
  test("lets 1,000,000 values wait for a callback, and fails that subscriber alone at one more", async () => {
    const stream = new Stream();
    const stuck = stream.subscribe(() => gate().promise, { concurrency: 1 });
    const other = stream.subscribe();
    pushMany(stream, 1 + 1_000_000);
    expect(await pending(stuck)).toBe(true);
    stream.push(0);
    await expect(stuck).rejects.toMatchObject(FULL);
    expect(stream.subscribers).toHaveLength(1);
    expect(await pending(other)).toBe(true);
  });

  test("lets 1,000,000 values wait for an iterator, and throws at one more", async () => {
    const stream = new Stream();
    const iterator = stream.values();
    pushMany(stream, 1_000_000);
    expect(await iterator.next()).toEqual({ done: false, value: 0 });
    pushMany(stream, 1);
    expect(stream.observed).toBe(true);
    pushMany(stream, 1);
    expect(stream.observed).toBe(false);
    await expect(iterator.next()).rejects.toMatchObject(FULL);
  });

  test("lets 1,000,000 nested pushes wait, and throws at one more", async () => {
    const stream = new Stream();
    let accepted = 0;
    const subscriber = stream.subscribe(() => {
      for (; accepted < 2_000_000; accepted++) stream.push(0);
    });
    stream.push(0);
    await expect(subscriber).rejects.toMatchObject(FULL);
    expect(accepted).toBe(1_000_000);
  });

  test("is an option that also bounds an RxJS source", async () => {
    const subject = new Subject();
    const iterator = from(subject).values({ maxQueued: 2 });
    for (const n of [1, 2]) subject.next(n);
    expect(subject.observed).toBe(true);
    subject.next(3);
    expect(subject.observed).toBe(false);
    await expect(iterator.next()).rejects.toMatchObject(FULL);
  });

  test("is an option that also bounds a tied generator", async () => {
    const stream = new Stream();
    const iterator = new stream.AsyncObservable(() => stream).values({ maxQueued: 2 });
    pushMany(stream, 2);
    expect(stream.observed).toBe(true);
    pushMany(stream, 1);
    await expect(iterator.next()).rejects.toMatchObject(FULL);
  });
});

describe("concurrency", () => {
  test("lets 1,024 callbacks overlap, and pauses the source until one finishes", async () => {
    const { source, state } = counter();
    const gates = [];
    const subscriber = source.subscribe(() => gates[gates.push(gate()) - 1].promise);
    await expect.poll(() => gates.length).toBe(1024);
    await turn();
    expect(state.made).toBe(1024);
    gates[500].open();
    await expect.poll(() => gates.length).toBe(1025);
    await turn();
    expect(state.made).toBe(1025);
    await subscriber.cancel();
  });

  test("queues the 1,025th value of a Stream", async () => {
    const stream = new Stream();
    const work = gate();
    const started = [];
    stream.subscribe((n) => started.push(n) && work.promise);
    pushMany(stream, 1025);
    await turn();
    expect(started).toHaveLength(1024);
    work.open();
    await stream.drain();
    expect(started).toEqual([...Array(1025).keys()]);
  });
});

describe.each([
  ["iterable", () => from(naturals())],
  ["async generator", () => counter().source],
  ["synchronous generator", () => new AsyncObservable(naturals)],
])("an endless %s lets timers run", (_, make) => {
  test.each([
    ["a callback", (source, options) => source.subscribe(() => {}, options)],
    ["an async callback", (source, options) => source.subscribe(async () => {}, options)],
    [
      "a scheduler",
      (source, options) =>
        source.pipe(withScheduler(new QueueScheduler())).subscribe(async () => {}, options),
    ],
    [
      "a loop",
      async (source, options) => {
        for await (const _ of source.values(options));
      },
    ],
  ])("with %s", async (_, consume) => {
    const abort = new AbortController();
    setTimeout(() => setTimeout(() => abort.abort()));
    await consume(make(), { signal: abort.signal });
    expect(abort.signal.aborted).toBe(true);
  });
});

test("a long iterable keeps its order across the turns that it gives away", async () => {
  const values = [...Array(450_000).keys()];
  const { seen, subscriber } = record(from(values));
  await subscriber;
  expect(seen.length).toBe(values.length);
  expect(seen.findIndex((n, index) => n !== index)).toBe(-1);
});
