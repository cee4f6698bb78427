import { MillraceError, requireFunction } from "../core/errors.js";
import { endWithValue, operate, type SingletonOperatorFunction, singleton } from "../core/operate.js";
import { type Guard, holds, type Predicate } from "../core/predicate.js";

/** The only value, or the only one that matches. With none it fails with `NO_VALUE`, with two `TOO_MANY_VALUES`. */
export function single<T, S extends T>(predicate: Guard<T, S>): SingletonOperatorFunction<T, S>;
export function single<T>(predicate?: Predicate<T>): SingletonOperatorFunction<T>;
export function single<T>(predicate?: Predicate<T>): SingletonOperatorFunction<T> {
  if (predicate !== undefined) requireFunction("single's predicate", predicate);
  return singleton(
    operate((out) => {
      const found: T[] = [];
      let index = 0;
      return {
        next(value): void {
          if (predicate && !holds(predicate(value, index++))) return;
          if (found.push(value) > 1)
            throw new MillraceError("TOO_MANY_VALUES", "single found a second value.");
        },
        complete(): void {
          if (found.length === 0) throw new MillraceError("NO_VALUE", "single found no value.");
          endWithValue(out, found[0]);
        },
      };
    }),
  );
}
