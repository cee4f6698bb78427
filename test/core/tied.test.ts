import { from, map, of, QueueScheduler, Stream } from "millrace";
import { Subject } from "rxjs";
import { describe, expect, test, vi } from "vitest";
import { collect, counter, gate, pending, record, turn } from "./probes.js";

const boom = new Error("boom");

const awaitEach = (source) =>
  new source.AsyncObservable(async function* () {
    for await (const value of source) yield await value;
  });

describe("a tied observable", () => {
  test("misses nothing pushed after subscribe(), through other pipes too", async () => {
    const stream = new Stream();
    const { seen } = record(stream.pipe(awaitEach, map(String), awaitEach));
    for (const n of [1, 2, 3]) stream.push(n);
    await stream.drain();
    expect(seen).toEqual(["1", "2", "3"]);
  });

  test("misses nothing when it yields before it reads", async () => {
    const stream = new Stream();
    const values = collect(
      new stream.AsyncObservable(async function* () {
        yield "head";
        yield "line";
        yield* stream;
      }),
    );
    stream.push(1);
    stream.end();
    expect(await values).toEqual(["head", "line", 1]);
  });

  test("that awaits before it reads is an ordinary subscriber from then on", async () => {
    const stream = new Stream();
    const { seen, subscriber } = record(
      new stream.AsyncObservable(async function* () {
        await null;
        yield* stream;
      }),
    );
    stream.push(1);
    await stream.drain();
    await turn();
    stream.push(2);
    stream.end();
    await subscriber;
    expect(seen).toEqual([2]);
  });

  test("counts toward a Stream's drain(), for the values pushed so far", async () => {
    const stream = new Stream();
    const { seen } = record(awaitEach(stream));
    const [first, second, later] = [gate(), gate(), gate()];
    stream.push(first.promise);
    stream.push(second.promise);
    const drained = stream.drain();
    stream.push(later.promise);
    first.open(1);
    expect(await pending(drained)).toBe(true);
    second.open(2);
    expect(await pending(drained)).toBe(false);
    expect(seen).toEqual([1, 2]);
  });

  test.each([
    ["directly", [awaitEach]],
    ["through a pipe", [map(String), awaitEach, awaitEach]],
  ])("counts toward a cold source's drain(), %s", async (_, steps) => {
    const source = of(1);
    const work = gate();
    source.pipe(...steps).subscribe(() => work.promise);
    const drained = source.drain();
    expect(await pending(drained)).toBe(true);
    work.open();
    expect(await pending(drained)).toBe(false);
  });

  test("is cancelled with its source, even before it has started", async () => {
    const source = of(1);
    const { seen, subscriber } = record(awaitEach(source));
    await source.cancel();
    await subscriber;
    expect(seen).toEqual([]);
  });

  test("releases its source when it is cancelled before it has started", async () => {
    const cancel = vi.fn();
    await from(new ReadableStream({ cancel })).pipe(awaitEach, awaitEach).values().return();
    expect(cancel).toHaveBeenCalledOnce();
  });

  test("misses nothing from an RxJS subject", async () => {
    const subject = new Subject();
    const values = collect(from(subject).pipe(map(String), awaitEach));
    subject.next(1);
    subject.complete();
    expect(await values).toEqual(["1"]);
  });

  test("keeps its source's scheduler", async () => {
    const scheduler = new QueueScheduler();
    const schedule = vi.spyOn(scheduler, "schedule");
    const stream = new Stream({ scheduler });
    awaitEach(stream).subscribe();
    stream.push(1);
    await stream.drain();
    expect(schedule).toHaveBeenCalledOnce();
  });

  test("releases a silent source and its own generator on cancel", async () => {
    const stream = new Stream();
    const released = vi.fn();
    const subscriber = new stream.AsyncObservable(async function* () {
      try {
        for await (const value of stream.pipe(map(String))) yield value;
      } finally {
        released();
      }
    }).subscribe();
    await turn();
    const cancelled = subscriber.cancel();
    expect(stream.observed).toBe(false);
    await cancelled;
    expect(released).toHaveBeenCalledOnce();
  });

  test("reads a cold source no faster than it is read", async () => {
    const { source, state } = counter();
    for await (const n of awaitEach(source)) if (n === 2) break;
    expect(state).toEqual({ made: 3, released: 1 });
    expect(source.subscribers).toEqual([]);
  });

  test("can catch its source's error, and drain() waits for that", async () => {
    const stream = new Stream();
    const { seen } = record(
      new stream.AsyncObservable(async function* () {
        try {
          yield* stream;
        } catch (error) {
          await turn();
          yield error;
        }
      }),
    );
    await turn();
    stream.fail(boom);
    await stream.drain();
    expect(seen).toEqual([boom]);
  });
});
