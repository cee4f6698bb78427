import type { ObservableInput } from "../core/inputs.js";
import type { OperatorFunction } from "../core/operate.js";
import { flatten, type MergeOptions } from "./flatten.js";

/** Gives each value, then treats the values of `project`'s source for it in the same way. */
export function expand<T>(
  project: (value: T, index: number) => ObservableInput<NoInfer<T>>,
  concurrency: number | MergeOptions = {},
): OperatorFunction<T> {
  return flatten("expand", project, concurrency, true);
}
