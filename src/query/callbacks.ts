import { MillraceError, requireFunction } from "../core/errors.js";
import { isPromiseLike, noop } from "../core/promises.js";

/** Picks a key or a part of a value, at once. Keys are equal as they are in a `Map`. */
export type Selector<T, K = unknown> = (value: T) => K;

/** What the callback called `name` answered. A promise is an error. */
export function immediately<R>(name: string, answer: R): R {
  if (!isPromiseLike(answer)) return answer;
  // The error below is the report; the promise's own would be a second one.
  if (answer instanceof Promise) answer.catch(noop);
  throw new MillraceError(
    "INVALID_ARGUMENT",
    `${name} returned a promise. It must answer at once; use concatMap for async work.`,
  );
}

/** Checks a selector now, and each of its answers later. */
export function selector<T, K>(name: string, select: Selector<T, K>): Selector<T, K> {
  requireFunction(name, select);
  return (value) => immediately(name, select(value));
}

/** As `selector`, but without one a value stands for itself. */
export function optionalSelector<T, K = T>(name: string, select: Selector<T, K> | undefined): Selector<T, K> {
  return select === undefined ? (value): K => value as unknown as K : selector(name, select);
}

/** The equality of a `Map`'s keys: `===`, except that `NaN` equals itself. */
export function same(a: unknown, b: unknown): boolean {
  return a === b || Object.is(a, b);
}
