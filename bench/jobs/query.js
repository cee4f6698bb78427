// biome-ignore-all lint/performance/noDynamicNamespaceImportAccess: the operators are tried by name
// Each gives the nanoseconds per value at one size, counting the values of both sides.
import assert from "node:assert/strict";
import { count, from } from "../../dist/index.js";
import * as query from "../../dist/query/index.js";
import { expose } from "../child.js";
import { nanosecondsPer } from "./timing.js";

const key = (row) => row.id;

/** Runs each operator over two sides of `size` rows that share `shared` keys, and checks how much it gives. */
async function measure(size, shared, expected, make) {
  const rows = (first) => Array.from({ length: size }, (_, n) => ({ id: first + n }));
  const [left, right] = [rows(0), rows(size - shared)];
  const cases = Object.entries(expected);
  const round = async () => {
    for (const [name, results] of cases)
      assert.equal(await from(left).pipe(make(query[name], right), count()), results, name);
  };
  return { cost: await nanosecondsPer(2 * size * cases.length, round) };
}

expose({
  joins(size) {
    const shared = Math.floor(size / 3);
    const expected = {
      innerJoin: shared,
      leftJoin: size,
      rightJoin: size,
      fullJoin: 2 * size - shared,
      groupJoin: size,
    };
    return measure(size, shared, expected, (join, right) => join(right, key, key));
  },

  sets(size) {
    const shared = Math.floor(size / 3);
    const expected = {
      union: 2 * size - shared,
      intersect: shared,
      except: size - shared,
      symmetricDifference: 2 * (size - shared),
    };
    return measure(size, shared, expected, (operator, right) => operator(right, { key }));
  },
});
