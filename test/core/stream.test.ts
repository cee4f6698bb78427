import { filter, finalize, map, Stream, startWith, tap, toArray } from "millrace";
import { describe, expect, test, vi } from "vitest";
import { collect, gate, pending, record, throwing, turn } from "./probes.js";

const boom = new Error("boom");

describe("push", () => {
  test("reaches whoever has just subscribed or made an iterator, through any pipe", async () => {
    const stream = new Stream();
    stream.push(0);
    const piped = stream.pipe(
      map((n) => n * 2),
      filter(Boolean),
      startWith("start"),
    );
    const { seen } = record(piped);
    const iterator = piped.values();
    stream.push(1);
    stream.end();
    const iterated = [];
    for await (const value of iterator) iterated.push(value);
    expect(seen).toEqual(["start", 2]);
    expect(iterated).toEqual(["start", 2]);
  });

  test("runs operators before it returns, also for a paused consumer", () => {
    const stream = new Stream();
    const seen = [];
    stream.pipe(tap((n) => seen.push(n))).values();
    stream.push(1);
    stream.push(2);
    expect(seen).toEqual([1, 2]);
  });

  test("from a callback waits its turn, so all subscribers see one order", () => {
    const stream = new Stream();
    const before = record(stream);
    stream.subscribe((n) => {
      if (n < 3) for (const next of [n * 10, n + 1]) stream.push(next);
    });
    const after = record(stream);
    stream.push(1);
    expect(before.seen).toEqual([1, 10, 2, 20, 3]);
    expect(after.seen).toEqual(before.seen);
  });

  test("gives one who subscribes in a callback only what is pushed afterwards", () => {
    const stream = new Stream();
    let late: ReturnType<typeof record>;
    stream.subscribe((n) => {
      if (n !== 1) return;
      stream.push(2);
      late = record(stream);
      stream.push(3);
    });
    stream.push(1);
    stream.push(4);
    expect(late.seen).toEqual([3, 4]);
  });

  test("is mapped or rejected by preprocess", () => {
    const stream = new Stream({ preprocess: JSON.parse });
    const { seen } = record(stream);
    expect(() => stream.push("{")).toThrow(SyntaxError);
    stream.push("[1]");
    expect(seen).toEqual([[1]]);
  });

  test.each([
    ["a callback", (stream) => stream.subscribe(throwing(boom))],
    ["an async callback", (stream) => stream.subscribe(() => Promise.reject(boom))],
    ["an operator", (stream) => stream.pipe(map(throwing(boom))).subscribe()],
  ])("never hears of an error in %s, and nor do other subscribers", async (_, subscribe) => {
    const stream = new Stream();
    const failing = subscribe(stream);
    const { seen } = record(stream);
    stream.push(1);
    await expect(failing).rejects.toBe(boom);
    stream.push(2);
    await stream.drain();
    expect(seen).toEqual([1, 2]);
    expect(stream.subscribers).toHaveLength(1);
  });
});

describe.each([
  ["end", { status: "fulfilled", value: undefined }],
  ["fail", { status: "rejected", reason: boom }],
])("%s", (method, outcome) => {
  const outcomeOf = async (subscriber) => (await Promise.allSettled([subscriber]))[0];

  test("closes the stream for good, and a late subscriber gets that ending", async () => {
    const stream = new Stream();
    expect(stream.closed).toBe(false);
    stream[method](boom);
    stream.end();
    stream.fail(new Error("second"));
    expect(stream.closed).toBe(true);
    expect(() => stream.push(1)).toThrow(expect.objectContaining({ code: "STREAM_CLOSED" }));
    expect(await outcomeOf(stream.pipe(map(String)).subscribe())).toEqual(outcome);
    expect(stream.observed).toBe(false);
  });

  test("reaches a paused subscriber after all that was pushed", async () => {
    const stream = new Stream();
    const work = gate();
    const seen = [];
    const subscriber = stream
      .pipe(startWith(1, 2))
      .subscribe((n) => seen.push(n) && work.promise, { concurrency: 1 });
    await turn();
    stream.push(3);
    stream[method](boom);
    expect(await pending(subscriber)).toBe(true);
    expect(seen).toEqual([1]);
    work.open();
    expect(await outcomeOf(subscriber)).toEqual(outcome);
    expect(seen).toEqual([1, 2, 3]);
  });

  test("waits behind values that an operator has yet to send", async () => {
    const stream = new Stream();
    const { seen, subscriber } = record(stream.pipe(startWith(1, 2)));
    stream[method](boom);
    expect(await outcomeOf(subscriber)).toEqual(outcome);
    expect(seen).toEqual([1, 2]);
  });

  test("from a callback comes after the values on their way", async () => {
    const stream = new Stream();
    const first = stream.subscribe((n) => {
      if (n === 2) return;
      stream.push(2);
      stream[method](boom);
    });
    const { seen, subscriber } = record(stream);
    stream.push(1);
    expect(await Promise.allSettled([first, subscriber])).toEqual([outcome, outcome]);
    expect(seen).toEqual([1, 2]);
  });

  test("runs finally once the callbacks have finished, and at once if it comes late", async () => {
    const stream = new Stream();
    const work = gate();
    const after = vi.fn();
    const done = stream.finally(after);
    stream.subscribe(() => work.promise).catch(() => {});
    await stream.drain();
    stream.push(1);
    stream[method](boom);
    await turn();
    expect(after).not.toHaveBeenCalled();
    work.open();
    await done;
    await stream.finally(after);
    expect(after).toHaveBeenCalledTimes(2);
  });
});

test("a source's error comes before an error in the clean-up that it causes", async () => {
  const stream = new Stream();
  const subscriber = stream.pipe(finalize(throwing(new Error("second")))).subscribe();
  stream.fail(boom);
  await expect(subscriber).rejects.toBe(boom);
});

test("observed follows the subscribers of asObservable(), which can't push", async () => {
  const stream = new Stream();
  const view = stream.asObservable();
  expect(view.push).toBeUndefined();
  expect(stream.observed).toBe(false);
  const values = collect(view);
  expect(stream.observed).toBe(true);
  stream.push(1);
  await stream.cancel();
  expect(await values).toEqual([1]);
  expect([stream.observed, stream.closed]).toEqual([false, false]);
});

describe("drain", () => {
  test.each(["stream", "pipe", "subscriber"])(
    "on the %s waits for queued and running callbacks, not later ones",
    async (on) => {
      const stream = new Stream();
      const pipe = stream.pipe(map((work) => work.promise));
      const subscriber = pipe.subscribe((promise) => promise, { concurrency: 1 });
      const [running, queued, later] = [gate(), gate(), gate()];
      stream.push(running);
      stream.push(queued);
      const drained = { stream, pipe, subscriber }[on].drain();
      stream.push(later);
      running.open();
      expect(await pending(drained)).toBe(true);
      queued.open();
      expect(await pending(drained)).toBe(false);
    },
  );

  test("doesn't wait for an iterator, or for values that an operator holds", async () => {
    const stream = new Stream();
    stream.values();
    stream.pipe(toArray()).subscribe();
    stream.push(1);
    expect(await pending(stream.drain())).toBe(false);
  });

  test("called in a callback covers the subscribers after it", async () => {
    const stream = new Stream();
    const work = gate();
    let drained: Promise<void>;
    stream.subscribe(() => {
      drained = stream.drain();
    });
    stream.subscribe(() => work.promise);
    stream.push(1);
    expect(await pending(drained)).toBe(true);
    work.open();
    expect(await pending(drained)).toBe(false);
  });

  test("stops waiting for queued callbacks that are cancelled", async () => {
    const stream = new Stream();
    const work = gate();
    const subscriber = stream.subscribe((promise) => promise, { concurrency: 1 });
    stream.push(work.promise);
    stream.push(gate().promise);
    const drained = stream.drain();
    await subscriber.cancel();
    expect(await pending(drained)).toBe(true);
    work.open();
    expect(await pending(drained)).toBe(false);
  });
});
