// biome-ignore-all lint/performance/noDynamicNamespaceImportAccess: the operators are tried by name
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { from, of, Stream, take, toArray } from "millrace";
import * as q from "millrace/query";
import { expect, it } from "vitest";
import { collect, naturals, record, turn } from "../core/probes.js";

const id = (n) => n;
const later = async () => true;
const invalid = { code: "INVALID_ARGUMENT" };
const tree = { parent: () => null, children: () => [] };

it.each([
  () => q.orderBy("name"),
  () => q.orderBy(id, { direction: "down" }),
  () => q.orderBy(id, { compare: 1 }),
  () => q.thenBy(id, (a, b) => a - b),
  () => of(1).pipe(q.thenBy(id)),
  () => q.groupBy(),
  () => q.chunkBy(null),
  () => q.chunkWhile(id, 0),
  () => q.span(),
  () => q.innerJoin(5, id, id),
  () => q.leftJoin([], id),
  () => q.fullJoin([], id, id, (a, b) => [a, b]),
  () => q.union([], id),
  () => q.except([], { key: "id" }),
  () => q.slice(0.5),
  () => q.slice(0, Number.NaN),
  () => q.patch(-1, 0),
  () => q.patch(0, "1"),
  () => q.sequenceEqual([], {}),
  () => q.sum("price"),
  () => q.toMap(id, { limit: 1 }),
  () => q.unzip({ width: Infinity }),
  () => q.root(),
  () => q.siblings({ parent: id }),
  () => q.siblings(tree, { side: "left" }),
  () => q.ancestors(tree, { self: 1 }),
  () => q.children({ ...tree, key: "id" }),
  () => q.nthChild(tree),
])("refuses %s at once", (make) => {
  expect(make).toThrow(expect.objectContaining(invalid));
});

it.each([
  () => q.orderBy(later),
  () => q.orderBy(id, { compare: later }),
  () => q.groupBy(later),
  () => q.groupBy(() => Promise.reject(new Error("never reported twice"))),
  () => q.chunkBy(later),
  () => q.chunkWhile(later, 0, id),
  () => q.chunkWhile(id, 0, later),
  () => q.span(later),
  () => q.innerJoin([1], later, id),
  () => q.innerJoin([1], id, later),
  () => q.union([], { key: later }),
  () => q.intersect([], { key: later }),
  () => q.sequenceEqual([1], later),
  () => q.includesSequence([1], later),
  () => q.sum(later),
  () => q.toMap(later),
  () => q.toLookup(id, later),
  () => q.toObject(later),
  () => q.ancestors({ ...tree, key: later }),
])("fails on the promise in %s", async (make) => {
  await expect(collect(of(1, 2).pipe(make()))).rejects.toMatchObject({
    ...invalid,
    message: expect.stringContaining("promise"),
  });
});

it.each([
  [["1"], () => q.sum()],
  [[null], () => q.average()],
  [[{}], () => q.toObject(id)],
  [[1], () => q.unzip()],
  [[[1, 2], [1]], () => q.unzip()],
  [[1, 2], () => q.orderBy(id, { compare: (a, b) => a > b })],
])("fails on %j in %s", async (values, make) => {
  await expect(collect(from(values).pipe(make()))).rejects.toMatchObject(invalid);
});

it("has no average of nothing", async () => {
  await expect(collect(of().pipe(q.average()))).rejects.toMatchObject({ code: "NO_VALUE" });
});

it("unzips any width", async () => {
  expect(await of([1, 2, 3]).pipe(q.unzip())).toEqual([[1], [2], [3]]);
  expect(await of().pipe(q.unzip({ width: 3 }))).toEqual([[], [], []]);
});

it("keeps __proto__ as an own key", async () => {
  const object = await of("__proto__").pipe(q.toObject(id, () => ({ admin: true })));
  expect(Object.getPrototypeOf(object)).toBe(Object.prototype);
  expect(Object.entries(object)).toEqual([["__proto__", { admin: true }]]);
});

it("orders dates, with invalid ones last, and bigints among numbers", async () => {
  const dates = [new Date(2), new Date(Number.NaN), new Date(1)];
  expect(await from(dates).pipe(q.orderBy(), toArray())).toEqual([dates[2], dates[0], dates[1]]);
  expect(await of(10, 9n, 1).pipe(q.orderBy(), toArray())).toEqual([1, 9n, 10]);
});

it("leaves an ordering as it was when thenBy refines it", async () => {
  const ordered = of("b", "a").pipe(q.orderBy(() => 0));
  expect(await ordered.pipe(q.thenBy(id), toArray())).toEqual(["a", "b"]);
  expect(await ordered.pipe(toArray())).toEqual(["b", "a"]);
});

it("streams an endless insertion, and an endless other side of a union", async () => {
  expect(await of("a", "b").pipe(q.patch(1, 0, naturals()), take(3), toArray())).toEqual(["a", 0, 1]);
  expect(await of(1).pipe(q.union(naturals()), take(3), toArray())).toEqual([1, 0, 2]);
});

it("finds a sequence that overlaps a false start", async () => {
  expect(await from("aabaaabaaaa").pipe(q.includesSequence("aabaaaa"))).toBe(true);
});

it("gives a source's error after the rows before it, and no unmatched rows", async () => {
  const stream = new Stream();
  const { seen, subscriber } = record(stream.pipe(q.fullJoin([1, 2], id, id)));
  const error = new Error("broken");
  stream.push(1);
  stream.fail(error);
  await expect(Promise.resolve(subscriber)).rejects.toBe(error);
  expect(seen).toEqual([[1, 1]]);
});

it.each(["crossJoin", "union", "except", "sequenceEqual", "includesSequence"])(
  "%s fails with its other side, and leaves the source",
  async (name) => {
    const [stream, other] = [new Stream(), new Stream()];
    const result = collect(stream.pipe(q[name](other)));
    const error = new Error("broken");
    other.fail(error);
    await expect(result).rejects.toBe(error);
    expect(stream.observed).toBe(false);
  },
);

it("drains a join once its other side has loaded, and doesn't wait for an open Stream", async () => {
  const [stream, other] = [new Stream(), new Stream()];
  const loaded = record(stream.pipe(q.crossJoin(from(turn().then(() => "a")))));
  const waiting = record(stream.pipe(q.crossJoin(other)));
  stream.push(1);
  await stream.drain();
  expect([loaded.seen, waiting.seen]).toEqual([[[1, "a"]], []]);
  other.push("b");
  other.end();
  await stream.drain();
  expect(waiting.seen).toEqual([[1, "b"]]);
});

it("infers types through pipe, and takes thenBy only after orderBy", () => {
  const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
  const { status, stdout } = spawnSync(path("../../node_modules/.bin/tsc"), ["-p", path("tsconfig.json")], {
    encoding: "utf8",
  });
  expect({ status, stdout }).toEqual({ status: 0, stdout: "" });
});
