import { MillraceError, requireFunction } from "../core/errors.js";
import { endWithValue, operate, type SingletonOperatorFunction, singleton } from "../core/operate.js";
import { type Guard, holds, type Predicate } from "../core/predicate.js";

/** The last value, or the last that matches. With none: the default if one is given, else `NO_VALUE`. */
export function last<T, S extends T, D = never>(
  predicate: Guard<T, S>,
  defaultValue?: D,
): SingletonOperatorFunction<T, S | NoInfer<D>>;
export function last<T, D = never>(
  predicate?: Predicate<T> | null,
  defaultValue?: D,
): SingletonOperatorFunction<T, T | NoInfer<D>>;
export function last<T>(
  predicate?: Predicate<T> | null,
  ...fallback: unknown[]
): SingletonOperatorFunction<T, unknown> {
  if (predicate != null) requireFunction("last's predicate", predicate);
  return singleton(
    operate<T, unknown>((out) => {
      const found = [...fallback];
      let index = 0;
      return {
        next(value): void {
          if (!predicate || holds(predicate(value, index++))) found[0] = value;
        },
        complete(): void {
          if (found.length === 0)
            throw new MillraceError("NO_VALUE", "last found no value, and has no default.");
          endWithValue(out, found[0]);
        },
      };
    }),
  );
}
