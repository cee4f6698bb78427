import { MillraceError } from "./errors.js";
import { isPromiseLike, noop } from "./promises.js";

/** Anything but a promise, which would always count as true. */
export type Verdict =
  string | number | bigint | boolean | symbol | null | undefined | (object & { then?: never });

/** Decides about a value, at once. `index` counts from 0. */
export type Predicate<T> = (value: T, index: number) => Verdict;

/** A predicate that narrows the type. */
export type Guard<T, S extends T> = (value: T, index: number) => value is S;

/** What the callback called `name` answered. A promise is an error. */
export function immediately<R>(name: string, answer: R): R {
  if (!isPromiseLike(answer)) return answer;
  // The error below is the report; the promise's own would be a second one.
  if (answer instanceof Promise) answer.catch(noop);
  throw new MillraceError("INVALID_ARGUMENT", `${name} returned a promise. Use concatMap for async work.`);
}

/** What a predicate answered, as a boolean. A promise is an error. */
export function holds(verdict: unknown): boolean {
  return typeof verdict === "boolean" ? verdict : Boolean(immediately("A predicate", verdict));
}
