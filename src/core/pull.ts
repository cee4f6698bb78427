import { invalid } from "./errors.js";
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
  let running: Promise<void> | undefined;
  let busy = false;
  let waiting = false;
  let exhausted = false;
  /** `reader.next()` is on the stack, where a generator can't be returned. */
  let inside = false;

  // An `await` loop, because `then` would make one more promise for each value.
  const run = async (): Promise<void> => {
    try {
      while (out.flowing) {
        waiting = inside = true;
        const read = reader.next();
        inside = false;
        const step = await read;
        waiting = false;
        if (typeof step !== "object" || step === null)
          throw invalid("An iterator's result", "an object", step);
        if (step.done) {
          exhausted = true;
          return out.end();
        }
        out.emit(step.value as T);
        if (overdue()) return giveWay(again);
      }
      busy = false;
    } catch (error) {
      exhausted = true;
      if (out.closed) out.terminal.cleanUpFailed(error);
      else out.fail(error);
    }
  };
  const again = (): void => {
    running = run();
  };
  const release = (): Promise<unknown> => Promise.all([reader.return?.(), waiting && running]);

  out.onResume = (): void => {
    if (busy) return;
    busy = true;
    again();
  };
  out.onRelease(() => {
    if (exhausted) return;
    out.terminal.cleanUp(inside ? Promise.resolve().then(release) : release(), waiting && !interrupts);
  });
}
