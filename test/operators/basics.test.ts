import * as millrace from "millrace";
import * as rxjs from "rxjs";
import { describe, expect, test, vi } from "vitest";
import { collect, counter, throwing } from "../core/probes.js";

const ours = { ...millrace };
const rx = { ...rxjs };
const {
  count,
  filter,
  finalize,
  first,
  from,
  map,
  of,
  reduce,
  SingletonAsyncObservable,
  Stream,
  take,
  tap,
  toArray,
} = ours;
const boom = new Error("boom");

const CALLS = [
  ["map", (n, index) => [n, index]],
  ["map", throwing(boom)],
  ["filter", (n, index) => n > 5 || index === 0],
  ["filter", Boolean],
  ["tap", () => 1],
  ["tap", throwing(boom)],
  ["take", 0],
  ["take", -1],
  ["take", 2],
  ["take", 4],
  ["take", Infinity],
  ["first", undefined, "none"],
  ["first", (_, index) => index === 2, undefined],
  ["first", () => false, "none"],
  ["reduce", (total, n, index) => `${total} ${n}@${index}`],
  ["reduce", (total, n, index) => `${total} ${n}@${index}`, undefined],
  ["count"],
  ["count", (n, index) => n > index],
  ["toArray"],
  ["startWith", "a", ["b"]],
  ["finalize", () => {}],
];

describe.each([
  ["values", () => [5, 0, 7, 8]],
  ["an empty source", () => []],
  [
    "a source that fails",
    function* () {
      yield* [5, 0];
      throw boom;
    },
  ],
])("on %s", (_, make) => {
  test.each(CALLS.map(([name, ...args]) => [name, args]))(
    "%s gives what RxJS gives (%#)",
    async (name, args) => {
      const [actual, expected] = [[], []];
      rx.from(make())
        .pipe(rx[name](...args))
        .subscribe({ next: (value) => expected.push(value), error: (error) => expected.push({ error }) });
      await from(make())
        .pipe(ours[name](...args))
        .subscribe((value) => actual.push(value))
        .catch((error) => actual.push({ error }));
      expect(actual).toEqual(expected);
    },
  );
});

test("operators that give one value can be awaited", async () => {
  const results = [first(), count(), toArray(), reduce((a, b) => a + b)].map((last) =>
    of(3, 4).pipe(map(Number), last),
  );
  for (const result of results) expect(result).toBeInstanceOf(SingletonAsyncObservable);
  expect(await Promise.all(results)).toEqual([3, 2, [3, 4], 7]);
});

test("first rejects with NO_VALUE when it has no default", async () => {
  await expect(collect(of(1).pipe(first(() => false)))).rejects.toMatchObject({ code: "NO_VALUE" });
});

test.each([
  ["take(2)", take(2), { made: 2, released: 1 }],
  ["take(0)", take(0), { made: 0, released: 0 }],
  ["first()", first(), { made: 1, released: 1 }],
])("%s reads no more than it needs, and releases the source", async (_, operator, expected) => {
  const { source, state } = counter();
  await source.pipe(operator).subscribe();
  expect(state).toEqual(expected);
});

test("each subscription has its own state", async () => {
  const source = of("a", "b").pipe(
    map((_, index) => index),
    take(2),
    toArray(),
  );
  expect(await Promise.all([source, source])).toEqual([
    [0, 1],
    [0, 1],
  ]);
});

test("tap shows the ending to an observer", async () => {
  const log = [];
  const observer = {
    next: (n) => log.push(n),
    error: (error) => log.push(error),
    complete: () => log.push("end"),
  };
  await of(1).pipe(tap(observer)).subscribe();
  await expect(collect(from(Promise.reject(boom)).pipe(tap(observer)))).rejects.toBe(boom);
  expect(log).toEqual([1, "end", boom]);
});

test.each(["end", "fail", "cancel"])("finalize runs once on %s", async (method) => {
  const stream = new Stream();
  const callback = vi.fn();
  const subscriber = stream.pipe(finalize(callback)).subscribe();
  stream.push(1);
  expect(callback).not.toHaveBeenCalled();
  stream[method](boom);
  await Promise.allSettled([subscriber]);
  await subscriber.cancel();
  expect(callback).toHaveBeenCalledOnce();
});

test("an error in finalize rejects a subscriber that would have completed", async () => {
  await expect(collect(of(1).pipe(finalize(throwing(boom))))).rejects.toBe(boom);
  await expect(collect(of(1).pipe(finalize(() => Promise.reject(boom))))).rejects.toBe(boom);
});

test("toArray holds 1,000,000 values, or its limit, and no more", async () => {
  const full = { code: "LIMIT_EXCEEDED", option: "limit" };
  expect((await from(new Uint8Array(1_000_000)).pipe(toArray())).length).toBe(1_000_000);
  await expect(from(new Uint8Array(1_000_001)).pipe(toArray())).rejects.toMatchObject(full);
  await expect(of(1, 2).pipe(toArray({ limit: 1 }))).rejects.toMatchObject(full);
});

test.each([filter, first, count].map((operator) => [operator.name, operator]))(
  "%s refuses an async predicate",
  async (_, operator) => {
    await expect(collect(of(1).pipe(operator(async () => false)))).rejects.toMatchObject({
      code: "INVALID_ARGUMENT",
    });
  },
);

test.each(["map", "filter", "tap", "take", "first", "reduce", "count", "finalize"])(
  "%s refuses a bad argument at once",
  (name) => {
    expect(() => ours[name]("1")).toThrow(
      expect.objectContaining({ code: "INVALID_ARGUMENT", message: expect.stringContaining(name) }),
    );
  },
);
