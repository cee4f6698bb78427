import { requireFunction } from "../core/errors.js";
import { type OperatorFunction, operate } from "../core/operate.js";
import { holds, type Predicate } from "../core/predicate.js";

/** Leaves out values until one fails `predicate`. */
export function skipWhile<T>(predicate: Predicate<T>): OperatorFunction<T> {
  requireFunction("skipWhile's predicate", predicate);
  return operate((out) => {
    let index = 0;
    let skipping = true;
    return {
      next(value): void {
        skipping &&= holds(predicate(value, index++));
        if (!skipping) out.emit(value);
      },
    };
  });
}
