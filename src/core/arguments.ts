import { invalid } from "./errors.js";
import { LONGEST_TIMER } from "./limits.js";

/** Throws unless `options` is an object. */
export function requireOptions(name: string, options: unknown): void {
  if (typeof options !== "object" || options === null) throw invalid(name, "an object", options);
}

/** Throws unless `value` is a whole number from `least`, or infinite. */
export function requireWhole(name: string, value: number, least = -Infinity): void {
  if (typeof value === "number" && Math.trunc(value) === value && value >= least) return;
  throw invalid(name, least === -Infinity ? "a whole number" : `a whole number from ${least}`, value);
}

/** Throws unless `count` is a whole number from 0, or `Infinity`. */
export function requireCount(name: string, count: number): void {
  requireWhole(name, count, 0);
}

/** Throws unless `ms` is a delay from `least` that one timer can wait. */
export function requireDelay(name: string, ms: number, least: number): void {
  if (typeof ms === "number" && ms >= least && ms <= LONGEST_TIMER) return;
  throw invalid(name, `${least} to ${LONGEST_TIMER} milliseconds`, ms);
}

/** Reads an option that is one of a few values, the first by default. */
export function choice<V>(name: string, value: V | undefined, ...allowed: V[]): V {
  if (value === undefined) return allowed[0];
  if (allowed.includes(value)) return value;
  throw invalid(name, allowed.map((each) => JSON.stringify(each)).join(" or "), value);
}
