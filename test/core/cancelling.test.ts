import { getEventListeners } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { AsyncObservable, finalize, from, of, Stream, take } from "millrace";
import { describe, expect, test, vi } from "vitest";
import { aborted, collect, counter, gate, pending, record, throwing, turn } from "./probes.js";

const boom = new Error("boom");
const DONE = { done: true, value: undefined };

const stuck = () =>
  new AsyncObservable(async function* () {
    yield 1;
    await new Promise(() => {});
  });

const badCleanUp = () =>
  new AsyncObservable(async function* ({ signal }) {
    try {
      yield 1;
      await aborted(signal);
    } finally {
      await Promise.reject(boom);
    }
  });

describe("cancelling", () => {
  test("aborts the signal, stops delivery, then returns the generator once", async () => {
    const log = [];
    const subscriber = new AsyncObservable(async function* ({ signal }) {
      try {
        yield 1;
        await aborted(signal);
        log.push("aborted");
        yield 2;
        log.push("read on");
      } finally {
        await turn();
        log.push("returned");
      }
    }).subscribe((n) => log.push(n));
    await turn();
    const cancels = [subscriber.cancel(), subscriber.cancel()];
    expect(subscriber.signal.aborted).toBe(true);
    await Promise.all(cancels);
    expect(log).toEqual([1, "aborted", "returned"]);
    await expect(subscriber).resolves.toBeUndefined();
  });

  test("before the start never runs the generator", async () => {
    const { source, state } = counter();
    await source.subscribe().cancel();
    await source.subscribe(undefined, { signal: AbortSignal.abort() });
    expect(await source.values({ signal: AbortSignal.abort() }).next()).toEqual(DONE);
    expect(state.made).toBe(0);
  });

  test("drops values that were queued", async () => {
    const stream = new Stream();
    const work = gate();
    const callback = vi.fn(() => work.promise);
    const subscriber = stream.subscribe(callback, { concurrency: 1 });
    for (const n of [1, 2, 3]) stream.push(n);
    await subscriber.cancel();
    expect(await pending(subscriber)).toBe(true);
    work.open();
    await subscriber;
    expect(callback.mock.calls).toEqual([[1]]);
  });

  test("delivers nothing that an abort listener pushes", async () => {
    const stream = new Stream();
    const { seen, subscriber } = record(stream);
    subscriber.signal.addEventListener("abort", () => stream.push("left"));
    await subscriber.cancel();
    expect(seen).toEqual([]);
  });

  test("can be awaited by a callback", async () => {
    const { source, state } = counter();
    const subscriber = source.subscribe(() => subscriber.cancel());
    await subscriber;
    expect(state).toEqual({ made: 1, released: 1 });
  });

  test("can be awaited by the generator itself", async () => {
    const released = vi.fn();
    const source = new AsyncObservable(async function* (subscriber) {
      try {
        yield 1;
        await subscriber.cancel();
        yield 2;
      } finally {
        released();
      }
    });
    expect(await collect(source)).toEqual([1]);
    expect(released).toHaveBeenCalledOnce();
  });

  test.each([
    ["from", (body) => from(body())],
    ["the constructor", (body) => new AsyncObservable(body)],
  ])("works from inside a synchronous generator given to %s", async (_, make) => {
    const released = vi.fn();
    const { seen, subscriber } = record(
      make(function* () {
        try {
          yield 1;
          subscriber.cancel();
          yield 2;
        } finally {
          released();
        }
      }),
    );
    await subscriber;
    await subscriber.cancel();
    expect(seen).toEqual([1]);
    expect(released).toHaveBeenCalledOnce();
  });

  test("is rejected by an error that an iterator throws after cancelling from inside", async () => {
    const subscriber = from({
      [Symbol.iterator]: () => ({
        next() {
          subscriber.cancel().catch(() => {});
          throw boom;
        },
      }),
    }).subscribe();
    await subscriber;
    await expect(subscriber.cancel()).rejects.toBe(boom);
  });

  test("drops the abort error that it causes", async () => {
    const subscriber = new AsyncObservable(async function* ({ signal }) {
      yield 1;
      await delay(60_000, 0, { signal });
    }).subscribe(() => delay(60_000, 0, { signal: subscriber.signal }));
    await turn();
    await expect(subscriber.cancel()).resolves.toBeUndefined();
    await expect(subscriber).resolves.toBeUndefined();
  });

  test("rejects with any other clean-up error, while the subscriber resolves", async () => {
    const subscriber = badCleanUp().subscribe();
    await turn();
    await expect(subscriber.cancel()).rejects.toBe(boom);
    await expect(subscriber).resolves.toBeUndefined();
  });

  test("by a signal gives a clean-up error to the subscriber, after the other clean-ups", async () => {
    const abort = new AbortController();
    const slow = gate();
    const subscriber = new Stream()
      .pipe(
        finalize(throwing(boom)),
        finalize(() => slow.promise),
      )
      .subscribe(undefined, { signal: abort.signal });
    abort.abort();
    expect(await pending(subscriber)).toBe(true);
    slow.open();
    await expect(subscriber).rejects.toBe(boom);
  });

  test("by an operator aborts the generator's signal alone", async () => {
    let own: AbortSignal;
    const subscriber = new AsyncObservable(async function* ({ signal }) {
      own = signal;
      yield* [1, 2];
    })
      .pipe(take(1))
      .subscribe();
    await subscriber;
    expect([own.aborted, subscriber.signal.aborted]).toEqual([true, false]);
  });

  test("leaves no listener on the caller's signal", async () => {
    const { signal } = new AbortController();
    await of(1).subscribe(undefined, { signal });
    for await (const _ of of(1).values({ signal }));
    for await (const _ of of(1, 2).values({ signal })) break;
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });

  test("after a failure doesn't wait for a generator that is stuck", async () => {
    await expect(stuck().subscribe(() => turn().then(throwing(boom)))).rejects.toBe(boom);
  });
});

describe("an iterator", () => {
  test("runs the source only as far as it is asked", async () => {
    const { source, state } = counter();
    const iterator = source[Symbol.asyncIterator]();
    await turn();
    expect(state.made).toBe(0);
    const steps = await Promise.all([iterator.next(), iterator.next()]);
    await turn();
    expect(steps.map((step) => step.value)).toEqual([0, 1]);
    expect(state.made).toBe(2);
  });

  test("has cleaned up when a loop is left, and throws a clean-up error there", async () => {
    const { source, state } = counter();
    for await (const _ of source) break;
    expect(state.released).toBe(1);
    const iterator = badCleanUp().values();
    await iterator.next();
    await expect(iterator.return()).rejects.toBe(boom);
  });

  test("doesn't make return() wait behind a pending next()", async () => {
    const iterator = stuck().values();
    await iterator.next();
    const read = iterator.next();
    expect(await iterator.return()).toEqual(DONE);
    expect(await read).toEqual(DONE);
  });

  test("ends quietly when its signal aborts, also on a stuck generator", async () => {
    const abort = new AbortController();
    const iterator = stuck().values({ signal: abort.signal });
    await iterator.next();
    const read = iterator.next();
    abort.abort(boom);
    expect(await read).toEqual(DONE);
  });

  test("gives queued values, then the error once, then the end", async () => {
    const stream = new Stream();
    const iterator = stream.values();
    stream.push(undefined);
    stream.fail(boom);
    expect(await Promise.allSettled([iterator.next(), iterator.next(), iterator.next()])).toEqual([
      { status: "fulfilled", value: { done: false, value: undefined } },
      { status: "rejected", reason: boom },
      { status: "fulfilled", value: DONE },
    ]);
  });
});
