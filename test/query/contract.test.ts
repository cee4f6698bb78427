// biome-ignore-all lint/performance/noDynamicNamespaceImportAccess: the operators are tried by name
import { map } from "millrace";
import * as q from "millrace/query";
import { operatorContract, type Row } from "../support/operator-contract.js";

const id = (n) => n;
const zero = () => 0;
/** Every number has a parent, which is a root with three children. */
const tree = {
  parent: (n) => (typeof n === "number" ? { of: n } : undefined),
  children: (node) =>
    typeof node === "number" ? ["leaf"] : node.of === undefined ? [] : ["a", node.of, "z"],
};
const overflows = (apply): Row => ({ apply, endless: "overflows" });
const table: Record<string, Row> = {
  orderBy: overflows((s, _, o) => s.pipe(q.orderBy(id, o))),
  thenBy: overflows((s, _, o) => s.pipe(q.orderBy(id, o), q.thenBy(id))),
  reverse: overflows((s, _, o) => s.pipe(q.reverse(o))),
  groupBy: overflows((s, _, o) => s.pipe(q.groupBy(zero, o))),
  chunkBy: { apply: (s, _, o) => s.pipe(q.chunkBy(id, o)) },
  "chunkBy, in one run": overflows((s, _, o) => s.pipe(q.chunkBy(zero, o))),
  chunkWhile: {
    apply: (s, _, o) =>
      s.pipe(
        q.chunkWhile(
          (n) => n + 1,
          0,
          (n) => n < 3,
          o,
        ),
      ),
  },
  "chunkWhile, in one chunk": overflows((s, _, o) => s.pipe(q.chunkWhile(zero, 0, () => true, o))),
  span: overflows((s, _, o) => s.pipe(q.span((n) => n < 5, o))),
  crossJoin: overflows((s, other, o) => s.pipe(q.crossJoin(other(), o))),
  "crossJoin, with an array": { apply: (s, _, o) => s.pipe(q.crossJoin([1, 2], o)) },
  union: { apply: (s, other, o) => s.pipe(q.union(other(), o)) },
  slice: { apply: (s, _, o) => s.pipe(q.slice(1, -2, o)) },
  "slice, from the end": overflows((s, _, o) => s.pipe(q.slice(-100, undefined, o))),
  "slice, to a position": { apply: (s) => s.pipe(q.slice(4, 5)), endless: "ends" },
  patch: { apply: (s, other, o) => s.pipe(q.patch(1, 1, other(), o)) },
  "patch, at the start": { apply: (s, other, o) => s.pipe(q.patch(0, 1, other(), o)) },
  sequenceEqual: {
    apply: (s, other, o) => s.pipe(q.sequenceEqual(other(), undefined, o)),
    endless: "consumes",
  },
  startsWithSequence: {
    apply: (s, other, o) => s.pipe(q.startsWithSequence(other(), undefined, o)),
    endless: "consumes",
  },
  endsWithSequence: overflows((s, other, o) => s.pipe(q.endsWithSequence(other(), undefined, o))),
  "endsWithSequence, with an array": {
    apply: (s, _, o) => s.pipe(q.endsWithSequence([1], undefined, o)),
    endless: "consumes",
  },
  includesSequence: overflows((s, other, o) => s.pipe(q.includesSequence(other(), undefined, o))),
  "includesSequence, with an array": { apply: (s) => s.pipe(q.includesSequence([7, 8])), endless: "ends" },
  sum: { apply: (s) => s.pipe(q.sum()), endless: "consumes" },
  average: { apply: (s) => s.pipe(q.average()), endless: "consumes" },
  toSet: overflows((s, _, o) => s.pipe(q.toSet(o))),
  unzip: overflows((s, _, o) =>
    s.pipe(
      map((n) => [n, n]),
      q.unzip(o),
    ),
  ),
  nthChild: { apply: (s, _, o) => s.pipe(q.nthChild(tree, 0, o)) },
  "descendants, with observable children": overflows((s, other, o) =>
    s.pipe(q.descendants({ children: other }, o)),
  ),
};
for (const name of ["innerJoin", "leftJoin", "rightJoin", "fullJoin", "groupJoin"]) {
  table[name] = overflows((s, other, o) => s.pipe(q[name](other(), id, id, o)));
  table[`${name}, with an array`] = { apply: (s, _, o) => s.pipe(q[name]([1, 2], zero, zero, o)) };
}
for (const name of ["intersect", "except", "symmetricDifference"]) {
  table[name] = overflows((s, other, o) => s.pipe(q[name](other(), o)));
  table[`${name}, with an array`] = { apply: (s, _, o) => s.pipe(q[name]([1, 2], o)) };
}
for (const name of ["toMap", "toObject", "toLookup"])
  table[name] = overflows((s, _, o) => s.pipe(q[name](id, id, o)));
for (const name of [
  "root",
  "parents",
  "ancestors",
  "children",
  "descendants",
  "siblings",
  "preceding",
  "following",
])
  table[name] = { apply: (s, _, o) => s.pipe(q[name](tree, o)) };
for (const name of ["topMost", "bottomMost"]) table[name] = overflows((s, _, o) => s.pipe(q[name](tree, o)));

operatorContract(q, table);
