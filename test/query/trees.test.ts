// biome-ignore-all lint/performance/noDynamicNamespaceImportAccess: the operators are tried by name
import fc from "fast-check";
import { count, first, from, of, Stream, toArray } from "millrace";
import * as q from "millrace/query";
import { describe, expect, it } from "vitest";
import { collect, gate, pending } from "../core/probes.js";
import { check, manner, run } from "./support.js";

const NODES = [0, "", false, Number.NaN, 1, 2, 3, 4, 5, 6];

/** A forest of `NODES`, each below an earlier one or none, with recursive answers about it. */
function forest(picks) {
  const up = new Map(
    NODES.map((node, at) => [node, at === 0 || picks[at] === 0 ? undefined : NODES[picks[at] % at]]),
  );
  const parent = (node) => up.get(node);
  const children = (node) => NODES.filter((each) => Object.is(parent(each), node));
  const above = (node) => (parent(node) === undefined ? [] : [parent(node), ...above(parent(node))]);
  const below = (node) => children(node).flatMap((child) => [child, ...below(child)]);
  const root = (node) => [node, ...above(node)].at(-1);
  const around = (list, node) => {
    const at = list.findIndex((each) => Object.is(each, node));
    return [list.slice(0, at), list.slice(at + 1)];
  };
  const family = (node) => around(parent(node) === undefined ? [node] : children(parent(node)), node);
  const order = (node) => around([root(node), ...below(root(node))], node);
  return { parent, children, above, below, root, family, order };
}

const providers = {
  arrays: ({ parent, children }) => ({ parent, children }),
  sets: (t) => ({ parent: (node) => t.parent(node) ?? null, children: (node) => new Set(t.children(node)) }),
  promises: (t) => ({ parent: async (node) => t.parent(node), children: async (node) => t.children(node) }),
  generators: (t) => ({
    parent: (node) => of(t.parent(node)).pipe(first()),
    async *children(node) {
      yield* t.children(node);
    },
  }),
};

it.each([
  ["root", undefined, (t, n) => [t.root(n)]],
  ["parents", undefined, (t, n) => t.above(n).slice(0, 1)],
  ["ancestors", undefined, (t, n) => t.above(n)],
  ["ancestors", { self: true }, (t, n) => [n, ...t.above(n)]],
  ["children", undefined, (t, n) => t.children(n)],
  ["descendants", undefined, (t, n) => t.below(n)],
  ["descendants", { self: true }, (t, n) => [n, ...t.below(n)]],
  ["siblings", undefined, (t, n) => t.family(n).flat()],
  ["siblings", { self: true }, (t, n) => [...t.family(n)[0], n, ...t.family(n)[1]]],
  ["siblings", { side: "before" }, (t, n) => t.family(n)[0]],
  ["siblings", { side: "after", self: true }, (t, n) => [n, ...t.family(n)[1]]],
  [
    "preceding",
    undefined,
    (t, n) =>
      t
        .order(n)[0]
        .filter((each) => !t.above(n).includes(each))
        .reverse(),
  ],
  ["following", undefined, (t, n) => t.order(n)[1].filter((each) => !t.below(n).includes(each))],
  ["nthChild", 1, (t, n) => t.children(n).slice(1, 2)],
  ["nthChild", -2, (t, n) => t.children(n).reverse().slice(1, 2)],
  ["topMost", undefined, (t, n, all) => (t.above(n).some((each) => all.includes(each)) ? [] : [n])],
  ["bottomMost", undefined, (t, n, all) => (t.below(n).some((each) => all.includes(each)) ? [] : [n])],
])("%s(%j) agrees with a recursive version", (name, argument, model) =>
  check(
    fc.array(fc.nat(12), { minLength: 10, maxLength: 10 }),
    fc.array(fc.constantFrom(...NODES)),
    manner,
    fc.constantFrom(...Object.keys(providers)),
    async (picks, nodes, how, kind) => {
      const t = forest(picks);
      const seen = await run((s) => s.pipe(q[name](providers[kind](t), argument)), [nodes, how]);
      expect(seen).toStrictEqual(nodes.flatMap((node) => model(t, node, nodes)));
    },
  ),
);

describe("a chain 100,000 deep", () => {
  const DEPTH = 100_000;
  const all = Array.from({ length: DEPTH + 1 }, (_, n) => n);
  it.each([
    ["descendants", [0], DEPTH],
    ["ancestors", [DEPTH], DEPTH],
    ["preceding", [DEPTH], 0],
    ["following", [DEPTH], 0],
    ["root", all, DEPTH + 1],
    ["topMost", all, 1],
    ["bottomMost", all.toReversed(), 1],
  ])("is walked by %s, which asks about each node once", async (name, nodes, expected) => {
    const calls = { parent: 0, children: 0 };
    const chain = {
      parent: (n) => (++calls.parent && n > 0 ? n - 1 : null),
      children: (n) => (++calls.children && n < DEPTH ? [n + 1] : null),
    };
    expect(await from(nodes).pipe(q[name](chain), count())).toBe(expected);
    expect(Math.max(calls.parent, calls.children)).toBe(DEPTH + 1);
  });

  it("is walked through promises", async () => {
    const chain = { children: async (n) => (n < DEPTH ? [n + 1] : []) };
    expect(await of(0).pipe(q.descendants(chain), count())).toBe(DEPTH);
  });
});

describe.each(["root", "ancestors", "descendants", "preceding", "following", "topMost", "bottomMost"])(
  "%s",
  (name) => {
    it.each([1, 3])("reports a cycle of %i nodes that come as new objects", async (size) => {
      const ring = {
        parent: async ({ id }) => ({ id: (id + 1) % size }),
        children: ({ id }) => [{ id: (id + size - 1) % size }],
        key: ({ id }) => id,
      };
      await expect(collect(of({ id: 0 }).pipe(q[name](ring)))).rejects.toMatchObject({ code: "CYCLE" });
    });

    it("meets its limit in an endless tree", async () => {
      const endless = { parent: (n) => n - 1, children: (n) => [n + 1] };
      await expect(collect(of(0).pipe(q[name](endless, { limit: 100 })))).rejects.toMatchObject({
        code: "LIMIT_EXCEEDED",
      });
    });

    it("passes on a provider's rejection", async () => {
      const error = new Error("no database");
      const broken = () => Promise.reject(error);
      await expect(collect(of(0).pipe(q[name]({ parent: broken, children: broken })))).rejects.toBe(error);
    });
  },
);

it("doesn't take a node with two parents for a cycle", async () => {
  const diamond = { children: (node) => ({ a: ["b", "c"], b: ["d"], c: ["d"] })[node] };
  expect(await of("a").pipe(q.descendants(diamond), toArray())).toEqual(["b", "d", "c", "d"]);
});

it("root forgets paths rather than fail at its limit", async () => {
  const tens = { parent: (n) => (n % 10 ? n - (n % 10) : null) };
  expect(await of(1, 12, 23, 2).pipe(q.root(tens, { limit: 3 }), toArray())).toEqual([0, 10, 20, 0]);
});

it("asks the provider only as far as the reader has read", async () => {
  const asked = [];
  const iterator = of(0)
    .pipe(q.descendants({ children: (n) => asked.push(n) && [n + 1] }))
    .values();
  expect((await iterator.next()).value).toBe(1);
  await iterator.return();
  expect(asked).toEqual([0]);
});

it("lets a timer cancel a search that gives nothing", async () => {
  const search = of(0).pipe(q.root({ parent: (n) => n + 1 }, { limit: Infinity }));
  await expect(
    Promise.resolve(search.subscribe(undefined, { signal: AbortSignal.timeout(5) })),
  ).resolves.toBeUndefined();
});

it("makes a Stream's drain() wait for the provider", async () => {
  const { promise, open } = gate();
  const stream = new Stream();
  const seen = [];
  stream.pipe(q.children({ children: () => promise })).subscribe((node) => seen.push(node));
  stream.push(0);
  const drained = stream.drain();
  expect(await pending(drained)).toBe(true);
  open([1, 2]);
  await drained;
  expect(seen).toEqual([1, 2]);
});

it.each([
  [{ parent: () => ({}), children: () => [{}] }, /give it a key/],
  [{ parent: () => 1, children: () => "text" }, /iterable of nodes/],
])("refuses a provider that is at fault", async (provider, message) => {
  await expect(collect(of({}).pipe(q.siblings(provider)))).rejects.toThrow(message);
});
