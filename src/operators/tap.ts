import { requireFunction } from "../core/errors.js";
import { type OperatorFunction, operate } from "../core/operate.js";

/** What `tap` can watch. */
export interface TapObserver<T> {
  next?(value: T): void;
  error?(error: unknown): void;
  complete?(): void;
}

/** Shows each value, and optionally the ending, to `observer` before passing it on. Nothing is awaited. */
export function tap<T>(observer: TapObserver<T> | ((value: T) => void)): OperatorFunction<T> {
  if (typeof observer !== "object" || observer === null) requireFunction("tap's argument", observer);
  const watcher: TapObserver<T> = typeof observer === "function" ? { next: observer } : observer;
  return operate((out) => ({
    next(value): void {
      watcher.next?.(value);
      out.emit(value);
    },
    error(error): void {
      watcher.error?.(error);
      out.fail(error);
    },
    complete(): void {
      watcher.complete?.();
      out.end();
    },
  }));
}
