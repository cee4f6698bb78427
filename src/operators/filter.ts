import { requireFunction } from "../core/errors.js";
import type { Handlers } from "../core/inlet.js";
import { type OperatorFunction, operate } from "../core/operate.js";
import type { Outlet } from "../core/outlet.js";
import { type Guard, holds, type Predicate } from "../core/predicate.js";

/** Keeps the values for which `predicate` holds. */
export function filter<T, S extends T>(predicate: Guard<T, S>): OperatorFunction<T, S>;
export function filter<T>(
  predicate: BooleanConstructor,
): OperatorFunction<T, Exclude<T, null | undefined | false | 0 | "">>;
export function filter<T>(predicate: Predicate<T>): OperatorFunction<T>;
export function filter<T>(predicate: Predicate<T>): OperatorFunction<T> {
  requireFunction("filter's argument", predicate);
  return operate((out) => new Filter(out, predicate));
}

/**
 * One object where closures would be four. Each client of a broadcast has a filter, and with thousands of clients
 * a push takes as long as the objects that it has to fetch from memory.
 */
class Filter<T> implements Handlers<T> {
  readonly #out: Outlet<T>;
  readonly #predicate: Predicate<T>;
  #index = 0;

  constructor(out: Outlet<T>, predicate: Predicate<T>) {
    this.#out = out;
    this.#predicate = predicate;
  }

  next(value: T): void {
    const predicate = this.#predicate;
    if (holds(predicate(value, this.#index++))) this.#out.emit(value);
  }
}
