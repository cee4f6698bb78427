import { invalid, MillraceError, requireFunction } from "../core/errors.js";
import { endWithValue, operate, type SingletonOperatorFunction, singleton } from "../core/operate.js";
import { type Guard, holds, type Predicate } from "../core/predicate.js";

/** Gives `found`'s result for the first value that `stops` the search, or else `missing`'s. */
export function search<T, R>(
  stops: Predicate<T>,
  found: (value: T, index: number) => R,
  missing: () => R,
): SingletonOperatorFunction<T, R> {
  return singleton(
    operate<T, R>((out) => {
      let index = 0;
      let done = false;
      return {
        next(value): void {
          const at = index++;
          if (done || !holds(stops(value, at))) return;
          done = true;
          endWithValue(out, found(value, at));
        },
        complete(): void {
          if (!done) endWithValue(out, missing());
        },
      };
    }),
  );
}

/** The first value that matches, or `undefined`. */
export function find<T, S extends T>(predicate: Guard<T, S>): SingletonOperatorFunction<T, S | undefined>;
export function find<T>(predicate: Predicate<T>): SingletonOperatorFunction<T, T | undefined>;
export function find<T>(predicate: Predicate<T>): SingletonOperatorFunction<T, T | undefined> {
  requireFunction("find's predicate", predicate);
  return search<T, T | undefined>(
    predicate,
    (value) => value,
    () => undefined,
  );
}

/** The index of the first value that matches, or -1. */
export function findIndex<T>(predicate: Predicate<T>): SingletonOperatorFunction<T, number> {
  requireFunction("findIndex's predicate", predicate);
  return search(
    predicate,
    (_value, index) => index,
    () => -1,
  );
}

/** The value at `index`, counted from 0. With none: the default if one is given, else `NO_VALUE`. */
export function elementAt<T, D = never>(
  index: number,
  defaultValue?: D,
): SingletonOperatorFunction<T, T | NoInfer<D>>;
export function elementAt<T>(index: number, ...fallback: T[]): SingletonOperatorFunction<T> {
  if (!Number.isInteger(index) || index < 0)
    throw invalid("elementAt's index", "a whole number from 0", index);
  const missing = (): T => {
    if (fallback.length > 0) return fallback[0];
    throw new MillraceError("NO_VALUE", `elementAt found no value at index ${index}, and has no default.`);
  };
  return search<T, T>(
    (_value, at) => at === index,
    (value) => value,
    missing,
  );
}

/** Whether any value matches. It stops at the first that does. */
export function some<T>(predicate: Predicate<T>): SingletonOperatorFunction<T, boolean> {
  requireFunction("some's predicate", predicate);
  return search(
    predicate,
    () => true,
    () => false,
  );
}

/** Whether all values match. It stops at the first that doesn't. */
export function every<T>(predicate: Predicate<T>): SingletonOperatorFunction<T, boolean> {
  requireFunction("every's predicate", predicate);
  return search<T, boolean>(
    (value, index) => !holds(predicate(value, index)),
    () => false,
    () => true,
  );
}

/** Whether the source ends without a value. It stops at the first. */
export function isEmpty<T>(): SingletonOperatorFunction<T, boolean> {
  return search<T, boolean>(
    () => true,
    () => false,
    () => true,
  );
}
