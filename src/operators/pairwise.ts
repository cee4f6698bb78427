import { type OperatorFunction, operate } from "../core/operate.js";

/** Gives each value after the first with the one before it, as `[previous, current]`. */
export function pairwise<T>(): OperatorFunction<T, [T, T]> {
  return operate((out) => {
    let started = false;
    let previous: T;
    return {
      next(value): void {
        const pair: [T, T] | undefined = started ? [previous, value] : undefined;
        started = true;
        previous = value;
        if (pair) out.emit(pair);
      },
    };
  });
}
