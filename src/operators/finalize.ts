import { requireFunction } from "../core/errors.js";
import { type OperatorFunction, operate } from "../core/operate.js";

/** Calls `callback` once, when the subscription ends, fails or is cancelled. The subscriber awaits its promise. */
export function finalize<T>(callback: () => unknown): OperatorFunction<T> {
  requireFunction("finalize's argument", callback);
  return operate((out) => {
    out.onRelease(callback);
    return { next: (value) => out.emit(value) };
  });
}
