import type { IterateOptions } from "../core/callback-consumer.js";
import type { ObservableInput } from "../core/inputs.js";
import { from } from "../core/observable.js";

/** The values, unchanged, as a stream. It subscribes now, reads only on demand, and cancelling it releases the source. */
export function toReadableStream<T>(
  source: ObservableInput<T>,
  { maxQueued }: Pick<IterateOptions, "maxQueued"> = {},
): ReadableStream<T> {
  const values = from(source).values({ maxQueued });
  let cancelled = false;
  return new ReadableStream<T>(
    {
      async pull(controller): Promise<void> {
        const step = await values.next();
        if (cancelled) return;
        if (step.done) controller.close();
        else controller.enqueue(step.value);
      },
      async cancel(): Promise<void> {
        cancelled = true;
        await values.return();
      },
    },
    { highWaterMark: 0 },
  );
}
