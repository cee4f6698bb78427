import { PassThrough, Readable } from "node:stream";
import { AsyncObservable, from, of, take } from "millrace";
import * as rx from "rxjs";
import { describe, expect, test, vi } from "vitest";
import { collect, naturals, record, turn } from "./probes.js";

const boom = new Error("boom");

async function* oneTwo(error) {
  yield* [1, 2];
  if (error) throw error;
}

describe("from", () => {
  test.each([
    ["an array", () => [1, 2]],
    ["a Set", () => new Set([1, 2])],
    ["a typed array", () => Uint8Array.of(1, 2)],
    ["an array-like", () => ({ length: 2, 0: 1, 1: 2 })],
    ["an async generator", () => oneTwo()],
    ["a ReadableStream", () => ReadableStream.from([1, 2])],
    ["a Node stream", () => Readable.from([1, 2])],
    ["an RxJS observable", () => rx.of(1, 2)],
    ["an async RxJS observable", () => rx.from(oneTwo())],
  ])("reads %s", async (_, make) => {
    expect(await collect(from(make()))).toEqual([1, 2]);
    expect(await collect(AsyncObservable.from(make()))).toEqual([1, 2]);
  });

  test("reads a promise as one value, and a string by code point", async () => {
    expect(await collect(from(Promise.resolve([1, 2])))).toEqual([[1, 2]]);
    expect(await collect(from("a😀"))).toEqual(["a", "😀"]);
  });

  test("returns one of ours as it is", () => {
    const source = of(1);
    expect(from(source)).toBe(source);
  });

  test.each([
    [
      "an iterable",
      function* () {
        yield* [1, 2];
        throw boom;
      },
    ],
    ["an async generator", () => oneTwo(boom)],
    ["a ReadableStream", () => ReadableStream.from(oneTwo(boom))],
    [
      "an RxJS observable",
      () =>
        rx.concat(
          rx.of(1, 2),
          rx.throwError(() => boom),
        ),
    ],
  ])("passes on the error of %s after its values", async (_, make) => {
    const { seen, subscriber } = record(from(make()));
    await expect(subscriber).rejects.toBe(boom);
    expect(seen).toEqual([1, 2]);
  });

  test("passes on a rejection, even with undefined", async () => {
    await expect(collect(from(Promise.reject(undefined)))).rejects.toBeUndefined();
  });

  test("passes on a Node stream's error from before the first read", async () => {
    const stream = new PassThrough();
    const iterator = from(stream).values();
    stream.destroy(boom);
    await turn();
    await expect(iterator.next()).rejects.toBe(boom);
  });

  test.each([null, undefined, 1, {}, () => {}])("refuses %s", (input) => {
    expect(() => from(input)).toThrow(expect.objectContaining({ code: "INVALID_ARGUMENT" }));
  });

  test("fails on an async iterator that gives no result object", async () => {
    const broken = { [Symbol.asyncIterator]: () => ({ next: async () => 1 }) };
    await expect(collect(from(broken))).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  });
});

describe("leaving", () => {
  test("returns an iterator", async () => {
    const iterator = naturals();
    expect(await collect(from(iterator).pipe(take(2)))).toEqual([0, 1]);
    expect(iterator.next().done).toBe(true);
  });

  test("cancels and unlocks a silent ReadableStream", async () => {
    const cancel = vi.fn();
    const stream = new ReadableStream({ cancel });
    const subscriber = from(stream).subscribe();
    await turn();
    await subscriber.cancel();
    expect(cancel).toHaveBeenCalledOnce();
    expect(stream.locked).toBe(false);
  });

  test("destroys a silent Node stream", async () => {
    const stream = new PassThrough();
    const subscriber = from(stream).subscribe();
    await turn();
    await subscriber.cancel();
    expect(stream.destroyed).toBe(true);
  });

  test("unsubscribes from RxJS", async () => {
    const subject = new rx.Subject();
    const values = collect(from(subject).pipe(take(1)));
    subject.next(1);
    expect(await values).toEqual([1]);
    expect(subject.observed).toBe(false);
  });

  test("aborts the signal given to a native observable", async () => {
    const subscribe = vi.fn();
    await from({ subscribe }).subscribe().cancel();
    expect(subscribe.mock.calls[0][1].signal.aborted).toBe(true);
  });

  test("doesn't wait for a promise", async () => {
    await expect(
      from(new Promise(() => {}))
        .subscribe()
        .cancel(),
    ).resolves.toBeUndefined();
  });
});

test("RxJS reads our observables", async () => {
  expect(await rx.lastValueFrom(rx.from(of(1, 2)).pipe(rx.toArray()))).toEqual([1, 2]);
});
