import { requireFunction } from "../core/errors.js";
import { type OperatorFunction, operate } from "../core/operate.js";

/** Gives the running total after each value. Without a seed it starts from the first value. */
export function scan<T>(accumulate: (total: T, value: T, index: number) => T): OperatorFunction<T>;
export function scan<T, A>(
  accumulate: (total: A, value: T, index: number) => A,
  seed: A,
): OperatorFunction<T, A>;
export function scan<T>(
  accumulate: (total: T, value: T, index: number) => T,
  ...seed: T[]
): OperatorFunction<T> {
  requireFunction("scan's accumulator", accumulate);
  return operate((out) => {
    let total = seed[0];
    let index = 0;
    return {
      next(value): void {
        const at = index++;
        total = at > 0 || seed.length > 0 ? accumulate(total, value, at) : value;
        out.emit(total);
      },
    };
  });
}
