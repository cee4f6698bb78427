import fc from "fast-check";
import { from, Stream } from "millrace";

export const check = (...parts) => fc.assert(fc.asyncProperty(...parts), { seed: 20_261, numRuns: 150 });

/** How a test's values reach an operator. */
export const manner = fc.constantFrom("array", "async", "pushed", "pushed late");

/**
 * Reads `build(...sources)` to its end, one value at a time. A pushed source is a `Stream` that gets all of its
 * values before the first read, or one in each microtask after it.
 */
export async function run(build, ...inputs: [values: unknown[], how: string][]) {
  const feeds = [];
  const sources = inputs.map(([values, how]) => {
    if (how === "array") return from(values);
    if (how === "async")
      return from({
        async *[Symbol.asyncIterator]() {
          yield* values;
        },
      });
    const stream = new Stream();
    feeds.push(async () => {
      for (const value of values) {
        if (how === "pushed late") await undefined;
        stream.push(value);
      }
      stream.end();
    });
    return stream;
  });
  const iterator = build(...sources).values();
  for (const feed of feeds) void feed();
  const seen = [];
  for await (const value of iterator) seen.push(value);
  return seen;
}
