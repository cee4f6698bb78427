// biome-ignore-all lint/performance/noDynamicNamespaceImportAccess: the operators are tried by name
import { count, from, map, of, Stream } from "millrace";
import * as q from "millrace/query";
import { expect, it } from "vitest";
import { collect } from "../core/probes.js";

const id = (n) => n;
const zero = () => 0;
const upTo = (size) => from(Array.from({ length: size }, (_, n) => n));
const exceeded = { code: "LIMIT_EXCEEDED", option: "limit" };

/** Each holds exactly as many values as `s` gives. */
const holders = {
  orderBy: (s, o) => s.pipe(q.orderBy(id, o)),
  reverse: (s, o) => s.pipe(q.reverse(o)),
  groupBy: (s, o) => s.pipe(q.groupBy(zero, o)),
  chunkBy: (s, o) => s.pipe(q.chunkBy(zero, o)),
  chunkWhile: (s, o) => s.pipe(q.chunkWhile(zero, 0, () => true, o)),
  span: (s, o) => s.pipe(q.span(zero, o)),
  crossJoin: (s, o) => of(0).pipe(q.crossJoin(s, o)),
  slice: (s, o) => s.pipe(q.slice(-Infinity, undefined, o)),
  toSet: (s, o) => s.pipe(q.toSet(o)),
  unzip: (s, o) =>
    s.pipe(
      map((n) => [n]),
      q.unzip(o),
    ),
  children: (s, o) => of(0).pipe(q.children({ children: () => s }, o)),
};
for (const name of ["innerJoin", "leftJoin", "rightJoin", "fullJoin", "groupJoin"])
  holders[name] = (s, o) => of(0).pipe(q[name](s, id, zero, o));
for (const name of ["union", "intersect", "except", "symmetricDifference"])
  holders[name] = (s, o) => of(0).pipe(q[name](s, o));
for (const name of ["endsWithSequence", "includesSequence"])
  holders[name] = (s, o) => of(0).pipe(q[name](s, undefined, o));
for (const name of ["toMap", "toObject", "toLookup"]) holders[name] = (s, o) => s.pipe(q[name](id, id, o));
for (const name of ["topMost", "bottomMost"])
  holders[name] = (s, o) => s.pipe(q[name]({ parent: () => null }, o));

it.each(Object.keys(holders))("%s holds as many values as its limit, and no more", async (name) => {
  await collect(holders[name](upTo(5), { limit: 5 }));
  await expect(collect(holders[name](upTo(6), { limit: 5 }))).rejects.toMatchObject({
    ...exceeded,
    message: expect.stringContaining(`${name} would hold more than 5 values`),
  });
  expect(() => holders[name](of(), { limit: 0 })).toThrow(/limit must be/);
});

it.each(["orderBy", "groupBy", "innerJoin", "intersect", "children"])(
  "%s holds 1,000,000 values by default",
  async (name) => {
    expect(await holders[name](upTo(1_000_000)).pipe(count())).toBeGreaterThan(0);
    await expect(collect(holders[name](upTo(1_000_001)))).rejects.toMatchObject(exceeded);
  },
);

it.each([
  ["a join's source", (s, o) => s.pipe(q.innerJoin(new Stream(), id, id, o))],
  ["union's other side", (s, o) => new Stream().pipe(q.union(s, o))],
  ["patch's insertion", (s, o) => new Stream().pipe(q.patch(1, 0, s, o))],
  ["the side that is ahead", (s, o) => s.pipe(q.sequenceEqual(new Stream(), undefined, o))],
])("bounds what a Stream pushes out of turn as %s", async (_name, apply) => {
  const stream = new Stream();
  const result = collect(apply(stream, { limit: 3 }));
  for (const n of [1, 2, 3]) stream.push(n);
  expect(stream.observed).toBe(true);
  stream.push(4);
  await expect(result).rejects.toMatchObject(exceeded);
  expect(stream.observed).toBe(false);
});

it("leaves a slow reader of a Stream to the reader's own limit", async () => {
  const stream = new Stream();
  const iterator = stream.pipe(q.crossJoin([1, 2])).values({ maxQueued: 10 });
  const reading = iterator.next();
  stream.push(0);
  await reading;
  for (let n = 0; n < 20; n++) stream.push(n);
  await expect(iterator.next()).rejects.toMatchObject({ code: "LIMIT_EXCEEDED", option: "maxQueued" });
});
