import { Inbox } from "../core/inbox.js";
import type { ObservableInput } from "../core/inputs.js";
import { derive, from } from "../core/observable.js";
import type { OperatorFunction } from "../core/operate.js";
import type { Outlet, Source } from "../core/outlet.js";
import { ORIGIN } from "../core/protocol.js";
import type { Hold } from "./options.js";

/** Whether a source gives values when it pleases, rather than when it is asked. */
export function isLive(source: Source<unknown>): boolean {
  const { hot, live } = source[ORIGIN].traits;
  return Boolean(hot || live);
}

/** Makes an operator with a second source. `setUp` runs for each subscription, and subscribes to both. */
export function withSecond<T, U, R>(
  input: ObservableInput<U>,
  setUp: (out: Outlet<R>, source: Source<T>, other: Source<U>) => void,
): OperatorFunction<T, R> {
  const other = from(input);
  const changes = isLive(other) ? { live: true } : undefined;
  return (source) => derive<R>(source, (out) => setUp(out, source, other), changes);
}

/** Subscribes now to a source that is read later, and keeps what it pushes meanwhile. */
export function standBy<T, R>(out: Outlet<R>, source: Source<T>, hold: Hold): Source<T> {
  const inbox = new Inbox<T>({ onDemand: (): void => inlet.resume() });
  const inlet = out.attach(source, {
    next(value): void {
      inbox.push(value);
      hold(inbox.size);
      if (!inbox.wanted) inlet.pause();
    },
    complete: () => inbox.end(),
    error: (error) => inbox.end({ error }),
  });
  return inbox;
}
