import fc from "fast-check";
import { filter, map, Stream, toArray } from "millrace";
import { EventSourceResponse, readEvents } from "millrace/sse";
import { expect, it } from "vitest";

const READERS = 4;
const step = fc.record({
  audience: fc.integer({ min: 0, max: 2 ** READERS - 1 }),
  // Few different texts, so that readers' batches often begin or end alike; large ones close batches.
  text: fc.constantFrom("a", "b", "x".repeat(40_000)),
  endsTurn: fc.integer({ min: 0, max: 5 }).map((n) => n === 0),
});

it("gives each reader exactly its own events, however their selections meet and part", async () => {
  const property = fc.asyncProperty(fc.array(step, { maxLength: 40, size: "max" }), async (steps) => {
    const stream = new Stream();
    const selections = Array.from({ length: READERS }, (_, i) => (each) => (each.audience >> i) & 1);
    const reads = selections.map(async (selects) => {
      const texts = stream.pipe(
        filter(selects),
        map(({ text }) => text),
      );
      return readEvents(new EventSourceResponse(texts)).pipe(
        map(({ data }) => data),
        toArray(),
      );
    });
    for (const each of steps) {
      stream.push(each);
      if (each.endsTurn) await new Promise(setImmediate);
    }
    stream.end();
    const expected = selections.map((selects) => steps.filter(selects).map(({ text }) => text));
    expect(await Promise.all(reads)).toEqual(expected);
  });
  await fc.assert(property, { seed: 20_261_221, numRuns: 150 });
});
