import { requireFunction } from "../core/errors.js";
import { operate, type SingletonOperatorFunction, singleton } from "../core/operate.js";

/** Folds the values into one. Without a seed it starts from the first, and an empty source gives no value. */
export function reduce<T>(accumulate: (total: T, value: T, index: number) => T): SingletonOperatorFunction<T>;
export function reduce<T, A>(
  accumulate: (total: A, value: T, index: number) => A,
  seed: A,
): SingletonOperatorFunction<T, A>;
export function reduce<T>(
  accumulate: (total: T, value: T, index: number) => T,
  ...seed: T[]
): SingletonOperatorFunction<T> {
  requireFunction("reduce's accumulator", accumulate);
  return singleton(
    operate((out) => {
      let started = seed.length > 0;
      let total = seed[0];
      let index = 0;
      return {
        next(value): void {
          total = started ? accumulate(total, value, index) : value;
          started = true;
          index++;
        },
        complete(): void {
          if (started) out.emit(total);
          out.end();
        },
      };
    }),
  );
}
