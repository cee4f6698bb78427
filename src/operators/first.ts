import { MillraceError, requireFunction } from "../core/errors.js";
import { endWithValue, operate, type SingletonOperatorFunction, singleton } from "../core/operate.js";
import { type Guard, holds, type Predicate } from "../core/predicate.js";

/** The first value, or the first that matches. With none: the default if one is given, else `NO_VALUE`. */
export function first<T, S extends T, D = never>(
  predicate: Guard<T, S>,
  defaultValue?: D,
): SingletonOperatorFunction<T, S | NoInfer<D>>;
export function first<T, D = never>(
  predicate?: Predicate<T> | null,
  defaultValue?: D,
): SingletonOperatorFunction<T, T | NoInfer<D>>;
export function first<T>(
  predicate?: Predicate<T> | null,
  ...fallback: unknown[]
): SingletonOperatorFunction<T, unknown> {
  if (predicate != null) requireFunction("first's predicate", predicate);
  return singleton(
    operate<T, unknown>((out) => {
      let index = 0;
      let found = false;
      return {
        next(value): void {
          if (found || (predicate && !holds(predicate(value, index++)))) return;
          found = true;
          endWithValue(out, value);
        },
        complete(): void {
          if (found) return;
          if (fallback.length === 0)
            throw new MillraceError("NO_VALUE", "first found no value, and has no default.");
          endWithValue(out, fallback[0]);
        },
      };
    }),
  );
}
