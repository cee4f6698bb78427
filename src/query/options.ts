import { invalid } from "../core/errors.js";
import { type HoldOptions, holdLimit } from "../core/hold.js";

/** Throws when an operator is about to hold `count` values, and that is too many. */
export type Hold = (count: number) => void;

/** Reads the limit. A selector or comparer given in place of the options would otherwise be ignored. */
export function limitOf(operator: string, options: HoldOptions | undefined): Hold {
  if (options !== undefined && (typeof options !== "object" || options === null))
    throw invalid(`${operator}'s options`, "an object", options);
  return holdLimit(operator, options);
}

/** Throws unless `value` is a whole number from `least`, or infinite. */
export function requireWhole(name: string, value: number, least = -Infinity): void {
  if (typeof value === "number" && Math.trunc(value) === value && value >= least) return;
  throw invalid(name, least === -Infinity ? "a whole number" : `a whole number from ${least}`, value);
}

/** Reads an option that is one of a few values, the first by default. */
export function choice<V>(name: string, value: V | undefined, ...allowed: V[]): V {
  if (value === undefined) return allowed[0];
  if (allowed.includes(value)) return value;
  throw invalid(name, allowed.map((each) => JSON.stringify(each)).join(" or "), value);
}
