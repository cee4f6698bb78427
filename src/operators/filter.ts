import { requireFunction } from "../core/errors.js";
import { type OperatorFunction, operate } from "../core/operate.js";
import { type Guard, holds, type Predicate } from "../core/predicate.js";

/** Keeps the values for which `predicate` holds. */
export function filter<T, S extends T>(predicate: Guard<T, S>): OperatorFunction<T, S>;
export function filter<T>(
  predicate: BooleanConstructor,
): OperatorFunction<T, Exclude<T, null | undefined | false | 0 | "">>;
export function filter<T>(predicate: Predicate<T>): OperatorFunction<T>;
export function filter<T>(predicate: Predicate<T>): OperatorFunction<T> {
  requireFunction("filter's argument", predicate);
  return operate((out) => {
    let index = 0;
    return {
      next(value): void {
        if (holds(predicate(value, index++))) out.emit(value);
      },
    };
  });
}
