import type { Outlet } from "./outlet.js";
import { giveWay, overdue } from "./turns.js";

/** Something read one promise at a time. */
export interface Reader<T> {
  next(): PromiseLike<{ done?: boolean; value?: unknown }> | IteratorResult<T>;
  /** Called when the subscription ends before the reader does. */
  return?(): unknown;
}

/**
 * Reads while `out` flows, never ahead of it. `interrupts` says that `return()` takes effect even during a
 * read, which it doesn't on a generator.
 */
export function pull<T>(out: Outlet<T>, reader: Reader<T>, interrupts: boolean): void {
  let read: Promise<void> | undefined;
  let waiting = false;
  let busy = false;
  let exhausted = false;

  const ask = (): void => {
    if (busy || !out.flowing) return;
    busy = waiting = true;
    read = undefined;
    try {
      read = Promise.resolve(reader.next()).then(onStep, onError);
    } catch (error) {
      onError(error);
    }
  };
  const again = (): void => {
    busy = false;
    ask();
  };
  const onStep = (step: { done?: boolean; value?: unknown }): void => {
    waiting = false;
    if (typeof step !== "object" || step === null)
      onError(new TypeError("An iterator gave no result object."));
    else if (step.done) {
      exhausted = true;
      out.end();
    } else {
      out.emit(step.value as T);
      if (overdue()) giveWay(again);
      else again();
    }
  };
  const onError = (error: unknown): void => {
    waiting = false;
    exhausted = true;
    if (out.closed) out.terminal.cleanUpFailed(error);
    else out.fail(error);
  };

  out.onResume = ask;
  out.onRelease(() => {
    if (exhausted) return;
    out.terminal.cleanUp(Promise.all([reader.return?.(), waiting && read]), waiting && !interrupts);
  });
}
