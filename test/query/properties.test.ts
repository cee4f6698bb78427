// biome-ignore-all lint/performance/noDynamicNamespaceImportAccess: the operators are tried by name
import fc from "fast-check";
import * as q from "millrace/query";
import { describe, expect, it } from "vitest";
import { check, manner, run } from "./support.js";

const value = fc.constantFrom(undefined, null, 0, "", false, Number.NaN, 1, 2, "a");
const values = fc.array(value, { maxLength: 10 });
const rows = values.map((keys) => keys.map((key, at) => ({ key, at })));
const numbers = fc.array(fc.integer({ min: 0, max: 9 }));
const bits = (maxLength) => fc.array(fc.constantFrom(undefined, Number.NaN), { maxLength });
const position = fc.oneof(fc.integer({ min: -12, max: 12 }), fc.constantFrom(undefined, Infinity, -Infinity));
const same = (a, b) => [a].includes(b);
const key = (row) => row.key;
const id = (each) => each;
const unique = (list, by = id) => list.filter((a, at) => list.findIndex((b) => same(by(a), by(b))) === at);
const groups = (list) =>
  unique(list, key).map(({ key }) => ({ key, values: list.filter((row) => same(row.key, key)) }));

/** Compares an operator with an array version. Both are given the values of `extra`. */
const one = (list, operator, model, ...extra) =>
  check(list, manner, ...extra, async (a, how, ...args) => {
    const seen = await run((s) => s.pipe(...[operator(...args)].flat()), [a, how]);
    expect(seen).toStrictEqual(model(a, ...args));
  });

const two = ([left, right], operator, model, ...extra) =>
  check(left, right, manner, manner, ...extra, async (a, b, how, otherHow, ...args) => {
    const seen = await run((s, other) => s.pipe(operator(other, ...args)), [a, how], [b, otherHow]);
    expect(seen).toStrictEqual(model(a, b, ...args));
  });

describe("order", () => {
  const ranks = [false, 0, 1, 2, "", "a"];
  const rank = (each) => (ranks.includes(each) ? ranks.indexOf(each) : ranks.length);
  const direction = fc.constantFrom("asc", "desc");
  const sign = { asc: 1, desc: -1 };

  it("orderBy is stable, with missing keys greatest", () =>
    one(
      rows,
      (direction) => q.orderBy(key, { direction }),
      (a, d) => a.toSorted((x, y) => sign[d] * (rank(x.key) - rank(y.key))),
      direction,
    ));
  it("orderBy sorts the values themselves", () =>
    one(
      values,
      () => q.orderBy(),
      (a) =>
        a
          .map((v) => [v])
          .sort(([x], [y]) => rank(x) - rank(y))
          .flat(),
    ));
  it("thenBy breaks ties, with a comparer", () =>
    one(
      rows,
      (direction) => [
        q.orderBy((row) => row.at % 2),
        q.thenBy((row) => !row.key),
        q.thenBy(key, { direction, compare: (x, y) => String(x).length - String(y).length }),
      ],
      (a, d) =>
        a.toSorted(
          (x, y) =>
            (x.at % 2) - (y.at % 2) ||
            !x.key - !y.key ||
            sign[d] * (String(x.key).length - String(y.key).length),
        ),
      direction,
    ));
  it("reverse", () => one(values, q.reverse, (a) => a.toReversed()));
});

describe("groups", () => {
  it("groupBy", () => one(rows, () => q.groupBy(key), groups));
  it("chunkBy", () =>
    one(
      rows,
      () => q.chunkBy(key),
      (a) => {
        const starts = a.filter((row, at) => at === 0 || !same(row.key, a[at - 1].key));
        return starts.map(({ key, at }, n) => ({ key, values: a.slice(at, starts[n + 1]?.at) }));
      },
    ));
  it("chunkWhile", () =>
    one(
      numbers,
      () =>
        q.chunkWhile(
          (total, n) => total + n,
          0,
          (total) => total <= 7,
        ),
      (a) => {
        const chunks = [];
        for (const n of a) {
          if (chunks.at(-1)?.reduce((x, y) => x + y, n) <= 7) chunks.at(-1).push(n);
          else chunks.push([n]);
        }
        return chunks;
      },
    ));
  it("span", () =>
    one(
      values,
      () => q.span((each) => !each),
      (a) => {
        const at = [...a, true].findIndex(Boolean);
        return [[a.slice(0, at), a.slice(at)]];
      },
    ));
});

describe.each([
  ["values", values, id],
  ["keys", rows, key],
])("by %s", (_name, list, by) => {
  const matches = (x, b) => b.filter((y) => same(by(x), by(y)));
  const inner = (a, b) => a.flatMap((x) => matches(x, b).map((y) => [x, y]));
  const left = (a, b) => a.flatMap((x) => (matches(x, b).length ? inner([x], b) : [[x, undefined]]));
  const only = (a, b) => a.filter((x) => matches(x, b).length === 0);
  const right = (a, b) => only(b, a).map((y) => [undefined, y]);

  it.each(
    Object.entries({
      innerJoin: inner,
      leftJoin: left,
      rightJoin: (a, b) => [...inner(a, b), ...right(a, b)],
      fullJoin: (a, b) => [...left(a, b), ...right(a, b)],
      groupJoin: (a, b) => a.map((x) => [x, matches(x, b)]),
    }),
  )("%s", (name, model) => two([list, list], (other) => q[name](other, by, by), model));
  it("crossJoin", () => two([list, list], q.crossJoin, (a, b) => a.flatMap((x) => b.map((y) => [x, y]))));

  it.each(
    Object.entries({
      union: (a, b) => [...a, ...b],
      intersect: (a, b) => a.filter((x) => matches(x, b).length > 0),
      except: only,
      symmetricDifference: (a, b) => [...only(a, b), ...only(b, a)],
    }),
  )("%s", (name, model) =>
    two(
      [list, list],
      (other) => q[name](other, by === id ? undefined : { key }),
      (a, b) => unique(model(a, b), by),
    ),
  );
});

describe("positions and sequences", () => {
  it("slice", () => one(values, q.slice, (a, start, end) => a.slice(start, end), position, position));
  it("slice, at every small position", async () => {
    for (const a of [[], [0], [0, 1, 2, 3]])
      for (let start = -5; start <= 5; start++)
        for (let end = -5; end <= 5; end++)
          expect(await run((s) => s.pipe(q.slice(start, end)), [a, "pushed"])).toEqual(a.slice(start, end));
  });
  it("patch", () =>
    two(
      [values, values],
      (other, start, count) => q.patch(start, count, other),
      (a, b, start, count) => a.toSpliced(start, count, ...b),
      fc.nat(11),
      fc.nat(4),
    ));

  const at = (a, b, from) =>
    from >= 0 && from + b.length <= a.length && b.every((y, n) => same(a[from + n], y));
  describe.each(
    Object.entries({
      sequenceEqual: (a, b) => a.length === b.length && at(a, b, 0),
      startsWithSequence: (a, b) => at(a, b, 0),
      endsWithSequence: (a, b) => at(a, b, a.length - b.length),
      includesSequence: (a, b) => [...a, 0].some((_, from) => at(a, b, from)),
    }),
  )("%s", (name, model) => {
    it("compares values", async () => {
      for (const lists of [
        [values, values],
        [bits(3), bits(3)],
        [bits(12), bits(5)],
      ])
        await two(lists, q[name], (a, b) => [model(a, b)]);
    });
    it("takes a comparer", () =>
      two(
        [bits(5), bits(3).map((b) => b.map((key) => ({ key })))],
        (other) => q[name](other, (x, y) => same(x, y.key)),
        (a, b) => [model(a, b.map(key))],
      ));
  });
});

describe("collections", () => {
  const total = (a) => a.reduce((x, y) => x + y, 0);
  const at = (row) => row.at;
  it("sum", () => one(numbers, q.sum, (a) => [total(a)]));
  it("average", () =>
    one(
      rows.filter((a) => a.length > 0),
      () => q.average(at),
      (a) => [total(a.map(at)) / a.length],
    ));
  it("toSet", () => one(values, q.toSet, (a) => [new Set(a)]));
  it("toMap", () =>
    one(
      rows,
      () => q.toMap(key),
      (a) => [new Map(a.map((row) => [row.key, row]))],
    ));
  it("toObject", () =>
    one(
      rows,
      () => q.toObject((row) => String(row.key), key),
      (a) => [Object.fromEntries(a.map(({ key }) => [key, key]))],
    ));
  it("toLookup", () =>
    one(
      rows,
      () => q.toLookup(key, at),
      (a) => [new Map(groups(a).map((group) => [group.key, group.values.map(at)]))],
    ));
  it("unzip", () =>
    one(fc.array(fc.tuple(value, value)), q.unzip, (a) => [[a.map(([x]) => x), a.map(([, y]) => y)]]));
});
