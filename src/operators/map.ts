import { requireFunction } from "../core/errors.js";
import { type OperatorFunction, operate } from "../core/operate.js";

/** Gives `project`'s result for each value. A promise is passed on as it is, not awaited. */
export function map<T, R>(project: (value: T, index: number) => R): OperatorFunction<T, R> {
  requireFunction("map's argument", project);
  return operate((out) => {
    let index = 0;
    return { next: (value) => out.emit(project(value, index++)) };
  });
}
