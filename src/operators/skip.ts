import { requireCount } from "../core/arguments.js";
import type { OperatorFunction } from "../core/operate.js";
import { filter } from "./filter.js";

/** Leaves out the first `count` values. */
export function skip<T>(count: number): OperatorFunction<T> {
  requireCount("skip's count", count);
  return filter((_value, index) => index >= count);
}
