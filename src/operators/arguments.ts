import { invalid } from "../core/errors.js";
import { type HoldOptions, holdLimit } from "../core/hold.js";
import { MAX_QUEUED } from "../core/limits.js";

/** Throws unless `count` is a whole number from 0, or `Infinity`. */
export function requireCount(name: string, count: number): void {
  if (count !== Infinity && !(Number.isInteger(count) && count >= 0))
    throw invalid(name, "a whole number from 0, or Infinity", count);
}

/** Throws unless `options` is an object. */
export function requireOptions(name: string, options: unknown): void {
  if (typeof options !== "object" || options === null) throw invalid(name, "an object", options);
}

/**
 * Parts a list of arguments from the `{ limit }` that may end it. No source has that shape. Whatever follows
 * the `most` other arguments is taken for the options.
 */
export function splitOptions<A>(list: readonly (A | HoldOptions)[], most = Infinity): [A[], HoldOptions] {
  if (list[most] !== undefined) return [list.slice(0, most) as A[], list[most] as HoldOptions];
  const last = list.at(-1);
  const isOptions =
    typeof last === "object" &&
    last !== null &&
    Object.getPrototypeOf(last) === Object.prototype &&
    Reflect.ownKeys(last).every((key) => key === "limit");
  return isOptions ? [list.slice(0, -1) as A[], last as HoldOptions] : [list as A[], {}];
}

/** An operator's `limit`, for those that also pause at it. */
export interface Holding {
  readonly limit: number;
  /** Throws if `count` values are too many to hold. */
  hold(count: number): void;
}

/** Checks an operator's options, and reads its `limit`. */
export function holding(name: string, options: HoldOptions): Holding {
  requireOptions(`${name}'s options`, options);
  return { hold: holdLimit(name, options), limit: options.limit ?? MAX_QUEUED };
}
