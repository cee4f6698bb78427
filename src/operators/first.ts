import { MillraceError, requireFunction } from "../core/errors.js";
import type { SingletonOperatorFunction } from "../core/operate.js";
import type { Guard, Predicate } from "../core/predicate.js";
import { search } from "./find.js";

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
  return search<T, unknown>(
    predicate ?? (() => true),
    (value) => value,
    () => {
      if (fallback.length > 0) return fallback[0];
      throw new MillraceError("NO_VALUE", "first found no value, and has no default.");
    },
  );
}
