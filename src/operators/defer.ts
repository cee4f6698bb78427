import { requireFunction } from "../core/errors.js";
import type { ObservableInput } from "../core/inputs.js";
import { AsyncObservable, from, type ObservedValueOf, relay, wire } from "../core/observable.js";

/** Calls `factory` for each subscription, as it is made, and gives the values of the source that it returns. */
export function defer<I extends ObservableInput<unknown>>(
  factory: () => I,
): AsyncObservable<ObservedValueOf<I>>;
export function defer<T>(factory: () => ObservableInput<T>): AsyncObservable<T> {
  requireFunction("defer's argument", factory);
  return wire<T, AsyncObservable<T>>(new AsyncObservable(), (out) => relay(from(factory()), out), {
    live: "maybe",
  });
}
