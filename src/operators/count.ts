import { requireFunction } from "../core/errors.js";
import type { SingletonOperatorFunction } from "../core/operate.js";
import { holds, type Predicate } from "../core/predicate.js";
import { reduce } from "./reduce.js";

/** How many values there are, or how many match. */
export function count<T>(predicate?: Predicate<T>): SingletonOperatorFunction<T, number> {
  if (predicate !== undefined) requireFunction("count's predicate", predicate);
  return reduce(
    (total, value: T, index) => (!predicate || holds(predicate(value, index)) ? total + 1 : total),
    0,
  );
}
