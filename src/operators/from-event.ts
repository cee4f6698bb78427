import { requireOptions } from "../core/arguments.js";
import { invalid, requireFunction } from "../core/errors.js";
import { AsyncObservable, wire } from "../core/observable.js";
import type { Outlet } from "../core/outlet.js";

/** The standard's options, written out, so that they are there without TypeScript's DOM library. */
interface ListenerOptions {
  readonly capture?: boolean;
  readonly once?: boolean;
  readonly passive?: boolean;
  readonly signal?: AbortSignal;
}

/** Takes listeners as the DOM does. */
interface Target<T> {
  addEventListener(name: string, listener: (event: T) => void, options?: ListenerOptions): unknown;
  removeEventListener(name: string, listener: (event: T) => void, options?: ListenerOptions): unknown;
}

/** Takes listeners as Node does. */
interface Emitter {
  on(name: string | symbol, listener: (...values: unknown[]) => void): unknown;
  off(name: string | symbol, listener: (...values: unknown[]) => void): unknown;
}

/**
 * The events of an `EventTarget` or a Node emitter, which can't pause. An event with several arguments is an
 * array. It never ends, unless `options` has `once`, or a `signal` that aborts.
 */
export function fromEvent<T = Event>(
  target: EventTarget,
  name: string,
  options?: ListenerOptions,
): AsyncObservable<T>;
export function fromEvent<T = unknown>(
  target: Emitter,
  name: string | symbol,
  options?: Pick<ListenerOptions, "once" | "signal">,
): AsyncObservable<T>;
export function fromEvent(
  target: Partial<Target<Event> & Emitter>,
  name: string | symbol,
  options: ListenerOptions = {},
): AsyncObservable<unknown> {
  const dom =
    typeof target?.addEventListener === "function" && typeof target.removeEventListener === "function";
  if (!dom && (typeof target?.on !== "function" || typeof target.off !== "function"))
    throw invalid("fromEvent's target", "an EventTarget or an event emitter", target);
  if (typeof name !== "string" && (dom || typeof name !== "symbol"))
    throw invalid("fromEvent's name", "a string", name);
  requireOptions("fromEvent's options", options);
  const { signal, once, ...rest } = options;
  if (signal !== undefined) requireFunction("A signal's addEventListener", signal?.addEventListener);

  const produce = (out: Outlet<unknown>): void => {
    const end = (): void => out.end();
    if (signal?.aborted) {
      end();
      return;
    }
    signal?.addEventListener("abort", end);
    const listener = (...values: unknown[]): void => {
      if (out.paused) out.terminal.start?.();
      out.emit(values.length > 1 ? values : values[0]);
      if (once) end();
    };
    out.onRelease(() => {
      signal?.removeEventListener("abort", end);
      if (dom) target.removeEventListener?.(name as string, listener, rest);
      else target.off?.(name, listener);
    });
    if (dom) target.addEventListener?.(name as string, listener, rest);
    else target.on?.(name, listener);
  };
  return wire(new AsyncObservable(), produce, { live: true });
}
