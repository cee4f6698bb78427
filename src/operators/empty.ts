import { AsyncObservable } from "../core/observable.js";

/** Ends without a value. */
export function empty(): AsyncObservable<never> {
  return new AsyncObservable();
}
