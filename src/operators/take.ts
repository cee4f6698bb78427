import { invalid } from "../core/errors.js";
import { type OperatorFunction, operate } from "../core/operate.js";

/** Gives the first `count` values, then releases the source and ends. */
export function take<T>(count: number): OperatorFunction<T> {
  if (typeof count !== "number" || Number.isNaN(count)) throw invalid("take's count", "a number", count);
  return operate((out) => {
    let seen = 0;
    if (count < 1) out.onResume = (): void => out.end();
    return {
      next(value): void {
        const last = ++seen + 1 > count;
        if (seen <= count) out.emit(value);
        if (last) out.end();
      },
    };
  });
}
