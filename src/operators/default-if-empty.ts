import { type OperatorFunction, operate } from "../core/operate.js";

/** Gives `fallback` if the source ends without a value. */
export function defaultIfEmpty<T, D>(fallback: D): OperatorFunction<T, T | D> {
  return operate<T, T | D>((out) => {
    let seen = false;
    return {
      next(value): void {
        seen = true;
        out.emit(value);
      },
      complete(): void {
        if (!seen) out.emit(fallback);
        out.end();
      },
    };
  });
}
