import { invalid, requireFunction } from "../core/errors.js";
import type { SingletonOperatorFunction } from "../core/operate.js";
import { noop } from "../core/promises.js";
import { reduce } from "./reduce.js";

type Comparer<T> = (a: T, b: T) => number;

function order<T>(compare: Comparer<T> | undefined, a: T, b: T): number {
  if (!compare) return a < b ? -1 : a > b ? 1 : 0;
  const result = compare(a, b);
  // A promise or a boolean would quietly pick the wrong value.
  if (typeof result === "number") return result;
  if ((result as unknown) instanceof Promise) (result as Promise<unknown>).catch(noop);
  throw invalid("What a comparer returns", "a number", result);
}

/** The least value, by `<` or `compare`; of equal ones, the last. An empty source gives no value. */
export function min<T>(compare?: Comparer<T>): SingletonOperatorFunction<T> {
  if (compare !== undefined) requireFunction("min's comparer", compare);
  return reduce<T>((least, value) => (order(compare, least, value) < 0 ? least : value));
}

/** The greatest value, by `>` or `compare`; of equal ones, the last. An empty source gives no value. */
export function max<T>(compare?: Comparer<T>): SingletonOperatorFunction<T> {
  if (compare !== undefined) requireFunction("max's comparer", compare);
  return reduce<T>((greatest, value) => (order(compare, greatest, value) > 0 ? greatest : value));
}
