import { MillraceError } from "./errors.js";
import { isPromiseLike, noop } from "./promises.js";

/** Anything but a promise, which would always count as true. */
export type Verdict =
  string | number | bigint | boolean | symbol | null | undefined | (object & { then?: never });

/** Decides about a value, at once. `index` counts from 0. */
export type Predicate<T> = (value: T, index: number) => Verdict;

/** A predicate that narrows the type. */
export type Guard<T, S extends T> = (value: T, index: number) => value is S;

/** What a predicate answered, as a boolean. A promise is an error. */
export function holds(verdict: unknown): boolean {
  if (typeof verdict === "boolean") return verdict;
  if (!isPromiseLike(verdict)) return Boolean(verdict);
  // The error below is the report; the promise's own would be a second one.
  if (verdict instanceof Promise) verdict.catch(noop);
  throw new MillraceError(
    "INVALID_ARGUMENT",
    "A predicate returned a promise. It must decide at once; use concatMap for async work.",
  );
}
