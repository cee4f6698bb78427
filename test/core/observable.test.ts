import {
  AsyncObservable,
  count,
  finalize,
  from,
  map,
  of,
  SingletonAsyncObservable,
  Stream,
  Subscriber,
  tap,
} from "millrace";
import { describe, expect, test, vi } from "vitest";
import { collect, counter, gate, pending, record, throwing, turn } from "./probes.js";

const boom = new Error("boom");

describe("an observable", () => {
  test("runs its generator once for each subscriber, and not before", async () => {
    const calls = [];
    const source = new AsyncObservable(async function* (subscriber) {
      calls.push([this, subscriber]);
      yield calls.length;
    });
    await turn();
    expect(calls).toEqual([]);
    expect([await collect(source), await collect(source)]).toEqual([[1], [2]]);
    expect(calls[0][0]).toBe(source);
    expect(calls[0][1]).toBeInstanceOf(Subscriber);
  });

  test("is empty without a generator, and needs no callback", async () => {
    expect(await collect(new AsyncObservable())).toEqual([]);
    await expect(of(1).subscribe()).resolves.toBeUndefined();
  });

  test("runs no callback inside subscribe()", async () => {
    const { seen, subscriber } = record(of(1, 2));
    expect(seen).toEqual([]);
    await subscriber;
    expect(seen).toEqual([1, 2]);
  });

  test("lists callbacks, pipes and iterators as subscribers until they leave", async () => {
    const source = new Stream();
    const direct = source.subscribe();
    const piped = source.pipe(map(String)).subscribe();
    const iterator = source.values();
    expect(source.subscribers).toHaveLength(3);
    expect(source.subscribers[0]).toBe(direct);
    expect(source.subscribers[1]).toBe(piped);
    await Promise.all([direct.cancel(), piped.cancel(), iterator.return()]);
    expect(source.subscribers).toEqual([]);
  });

  test("gives a stub with the same values", async () => {
    const source = of(1, 2);
    expect(source.stub()).not.toBe(source);
    expect(await collect(source.stub())).toEqual([1, 2]);
  });

  test("passes values through a pipe of 200 operators", async () => {
    const steps = Array.from({ length: 200 }, () => map((n) => n + 1));
    expect(await collect(of(0, 1).pipe(...steps))).toEqual([200, 201]);
  });

  test("drains when every subscriber has finished, through pipes too", async () => {
    const work = gate();
    const source = of(1);
    source.pipe(map(String)).subscribe(() => work.promise);
    const drained = source.drain();
    expect(await pending(drained)).toBe(true);
    work.open();
    expect(await pending(drained)).toBe(false);
  });

  test("cancels every subscriber, and can be subscribed to again", async () => {
    const { source, state } = counter();
    const iterators = [source.values(), source.pipe(map(String)).values()];
    await Promise.all(iterators.map((iterator) => iterator.next()));
    await source.cancel();
    expect(state.released).toBe(2);
    expect(source.subscribers).toEqual([]);
    expect(await iterators[1].next()).toEqual({ done: true, value: undefined });
    expect(await source.values().next()).toEqual({ done: false, value: 0 });
  });

  test.each(["cancel", "drain"])("runs finally once on %s(), which waits for it", async (method) => {
    const source = of(1);
    const work = gate();
    const callback = vi.fn(() => work.promise);
    const done = source.finally(callback);
    await source.subscribe();
    expect(callback).not.toHaveBeenCalled();
    const ending = source[method]();
    expect(await pending(ending)).toBe(true);
    work.open();
    await Promise.all([ending, done, source.cancel()]);
    expect(callback).toHaveBeenCalledOnce();
  });

  test.each([
    ["generator", () => new AsyncObservable(1)],
    ["callback", () => of(1).subscribe({})],
    ["operator", () => of(1).pipe(undefined)],
    ["signal", () => of(1).subscribe(undefined, { signal: new AbortController() })],
    ["signal", () => of(1).values({ signal: {} })],
    ["concurrency", () => of(1).subscribe(undefined, { concurrency: 0 })],
    ["maxQueued", () => of(1).values({ maxQueued: 1.5 })],
    ["preprocess", () => new Stream({ preprocess: 1 })],
    ["scheduler", () => new Stream({ scheduler: {} })],
  ])("refuses a bad %s by name", (name, make) => {
    expect(make).toThrow(
      expect.objectContaining({ code: "INVALID_ARGUMENT", message: expect.stringContaining(name) }),
    );
  });

  test("fails the subscriber when its generator function returns no iterable", async () => {
    await expect(collect(new AsyncObservable(() => 1))).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  });
});

describe("a subscriber", () => {
  test("settles after the source, the callbacks and the clean-up have all finished", async () => {
    const [callback, cleanUp] = [gate(), gate()];
    const subscriber = of(1)
      .pipe(finalize(() => cleanUp.promise))
      .subscribe(() => callback.promise);
    expect(await pending(subscriber)).toBe(true);
    callback.open();
    expect(await pending(subscriber)).toBe(true);
    cleanUp.open();
    expect(await pending(subscriber)).toBe(false);
    expect(subscriber.signal.aborted).toBe(false);
  });

  test("has catch, finally and drain", async () => {
    const subscriber = of(1).subscribe(throwing(boom));
    const after = vi.fn();
    expect(await subscriber.catch((error) => [error])).toEqual([boom]);
    await expect(subscriber.finally(after)).rejects.toBe(boom);
    expect(after).toHaveBeenCalledOnce();
    await expect(subscriber.drain()).resolves.toBeUndefined();
  });
});

describe("a singleton", () => {
  test("gives its first value to await, after the clean-up", async () => {
    const log = [];
    const singleton = new SingletonAsyncObservable(async function* () {
      try {
        yield "first";
        log.push("read on");
      } finally {
        await turn();
        log.push("cleaned up");
      }
    });
    log.push(await singleton);
    expect(log).toEqual(["cleaned up", "first"]);
    expect(singleton.subscribers).toEqual([]);
  });

  test("rejects without a value, or with the source's error", async () => {
    await expect(new SingletonAsyncObservable()).rejects.toMatchObject({ code: "NO_VALUE" });
    await expect(from(Promise.reject(boom)).pipe(count())).rejects.toBe(boom);
  });

  test("runs again for each await", async () => {
    const seen = vi.fn();
    const total = of(1).pipe(tap(seen), count());
    expect([await total, await total]).toEqual([1, 1]);
    expect(seen).toHaveBeenCalledTimes(2);
  });

  test("has a stub that an async function can return", async () => {
    const stub = await (async () => of(5, 6).pipe(count()).stub())();
    expect(await collect(stub)).toEqual([2]);
  });

  test("inherits from and the rest of an observable", async () => {
    expect(new SingletonAsyncObservable()).toBeInstanceOf(AsyncObservable);
    expect(await collect(SingletonAsyncObservable.from([1]))).toEqual([1]);
  });
});

describe("disposal", () => {
  test.each([
    ["an observable", Symbol.dispose, (source) => source.subscribe() && source],
    ["an observable, asynchronously", Symbol.asyncDispose, (source) => source.subscribe() && source],
    ["a subscriber", Symbol.dispose, (source) => source.subscribe()],
    ["a subscriber, asynchronously", Symbol.asyncDispose, (source) => source.subscribe()],
    ["an iterator, asynchronously", Symbol.asyncDispose, (source) => source.values()],
  ])("releases %s", async (_, symbol, open) => {
    const stream = new Stream();
    const cleanUp = gate();
    const disposed = open(stream.pipe(finalize(() => cleanUp.promise)))[symbol]();
    expect(stream.observed).toBe(false);
    expect(await pending(disposed)).toBe(symbol === Symbol.asyncDispose);
    cleanUp.open();
    expect(await pending(disposed)).toBe(false);
  });
});
