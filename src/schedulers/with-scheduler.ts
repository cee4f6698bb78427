import { requireFunction } from "../core/errors.js";
import { derive, relay } from "../core/observable.js";
import type { OperatorFunction } from "../core/operate.js";
import type { SchedulerLike } from "../core/protocol.js";

/** Runs the callbacks of subscribers further down on `scheduler`. They count toward the source's `drain()`. */
export function withScheduler<T>(scheduler: SchedulerLike): OperatorFunction<T> {
  return scheduled(scheduler, true);
}

/** As `withScheduler`, but the source's `drain()` doesn't wait for anything further down. */
export function withOwnScheduler<T>(scheduler: SchedulerLike): OperatorFunction<T> {
  return scheduled(scheduler, false);
}

function scheduled<T>(scheduler: SchedulerLike, counted: boolean): OperatorFunction<T> {
  requireFunction("A scheduler's schedule", scheduler?.schedule);
  return (source) =>
    derive<T>(
      source,
      (out) => {
        out.counted &&= counted;
        relay(source, out);
      },
      { scheduler },
    );
}
