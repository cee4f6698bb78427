import type { ObservableInput } from "../core/inputs.js";
import type { ObservedValueOf } from "../core/observable.js";
import type { OperatorFunction } from "../core/operate.js";
import { flatten, type MergeOptions } from "./flatten.js";

/**
 * Gives the values of `project`'s source or promise for each value, as they come. The source pauses while
 * `concurrency` of them run; if it can't, up to `limit` values wait.
 */
export function mergeMap<T, I extends ObservableInput<unknown>>(
  project: (value: T, index: number) => I,
  concurrency?: number | MergeOptions,
): OperatorFunction<T, ObservedValueOf<I>>;
export function mergeMap<T, R>(
  project: (value: T, index: number) => ObservableInput<R>,
  concurrency: number | MergeOptions = {},
): OperatorFunction<T, R> {
  return flatten("mergeMap", project, concurrency);
}

/** Flattens a source of sources, `concurrency` at a time. */
export function mergeAll<I extends ObservableInput<unknown>>(
  concurrency?: number | MergeOptions,
): OperatorFunction<I, ObservedValueOf<I>>;
export function mergeAll<T>(
  concurrency: number | MergeOptions = {},
): OperatorFunction<ObservableInput<T>, T> {
  return flatten("mergeAll", (inner) => inner, concurrency);
}
