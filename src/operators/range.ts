import { requireCount } from "../core/arguments.js";
import { invalid } from "../core/errors.js";
import { type AsyncObservable, from } from "../core/observable.js";

/** `count` numbers, rising by one from `start`. With one argument, that many from 0. */
export function range(start: number, count?: number): AsyncObservable<number> {
  const [base, length] = count === undefined ? [0, start] : [start, count];
  if (!Number.isFinite(base)) throw invalid("range's start", "a finite number", base);
  requireCount("range's count", length);
  return from({
    *[Symbol.iterator](): Iterator<number> {
      for (let n = 0; n < length; n++) yield base + n;
    },
  });
}
