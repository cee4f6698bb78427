import { invalid, requireFunction } from "../core/errors.js";
import { type OperatorFunction, operate } from "../core/operate.js";
import { type Guard, holds, type Predicate } from "../core/predicate.js";

/** Gives values until one fails `predicate`, that one too if `inclusive`, then releases the source and ends. */
export function takeWhile<T, S extends T>(predicate: Guard<T, S>, inclusive?: false): OperatorFunction<T, S>;
export function takeWhile<T>(predicate: Predicate<T>, inclusive?: boolean): OperatorFunction<T>;
export function takeWhile<T>(predicate: Predicate<T>, inclusive = false): OperatorFunction<T> {
  requireFunction("takeWhile's predicate", predicate);
  if (typeof inclusive !== "boolean") throw invalid("takeWhile's second argument", "a boolean", inclusive);
  return operate((out) => {
    let index = 0;
    let done = false;
    return {
      next(value): void {
        if (done) return;
        const last = !holds(predicate(value, index++));
        done = last;
        if (!last || inclusive) out.emit(value);
        if (last) out.end();
      },
    };
  });
}
