import fc from "fast-check";
import {
  AsyncObservable,
  finalize,
  from,
  map,
  QueueScheduler,
  Stream,
  startWith,
  take,
  withScheduler,
} from "millrace";
import { Subject } from "rxjs";
import { expect, test } from "vitest";
import { gate, turn } from "./probes.js";

const boom = new Error("boom");

const sources = {
  stream: (stream) => stream,
  generator(stream) {
    const iterator = stream.values();
    return new AsyncObservable(async function* () {
      yield* iterator;
    }).pipe(finalize(() => iterator.return()));
  },
  iterator: (stream) => from(stream.values()),
  rxjs(stream) {
    const subject = new Subject();
    const feed = stream.subscribe((value) => subject.next(value));
    feed.then(
      () => subject.complete(),
      (error) => subject.error(error),
    );
    return from(subject).pipe(finalize(() => feed.cancel()));
  },
};

const operators = {
  map: () => map((n) => n),
  take: () => take(1000),
  startWith: () => startWith(),
  scheduler: () => withScheduler(new QueueScheduler()),
  tied: () => (source) =>
    new source.AsyncObservable(async function* () {
      for await (const value of source) yield value;
    }),
};

const consumers = {
  callback: (source, callback, signal) => source.subscribe(callback, { signal, concurrency: 1 }),
  overlapping: (source, callback, signal) => source.subscribe(callback, { signal, concurrency: 3 }),
  async loop(source, callback, signal) {
    // A value that was already on its way to the loop when the signal aborted can't be called back.
    for await (const value of source.values({ signal })) if (!signal.aborted) await callback(value);
  },
};

const oneOf = (table) => fc.constantFrom(...Object.keys(table));
const step = fc.oneof(
  { weight: 12, arbitrary: fc.constantFrom("push", "push", "pushInside", "pause", "resume", "tick", "turn") },
  { weight: 1, arbitrary: fc.constantFrom("cancel", "fail", "end") },
);

async function play(source, pipe, consumer, steps) {
  const stream = new Stream();
  const abort = new AbortController();
  const [pushed, seen, cleanUps] = [[-2, -1], [], [0, 0]];
  let hold: ReturnType<typeof gate> | undefined;
  let inside = 0;
  let failed = false;
  let seenAtCancel: number | undefined;

  const push = () => {
    if (!stream.closed) stream.push(pushed[pushed.push(pushed.length) - 1]);
  };
  const chain = sources[source](stream).pipe(
    finalize(() => cleanUps[0]++),
    startWith(-2, -1),
    ...pipe.map((name) => operators[name]()),
    finalize(async () => cleanUps[1]++),
  );
  const callback = (value) => {
    seen.push(value);
    for (; inside > 0; inside--) push();
    return hold?.promise;
  };
  const outcome = Promise.allSettled([consumers[consumer](chain, callback, abort.signal)]);
  const actions = {
    push,
    pushInside: () => inside++,
    pause: () => (hold ??= gate()),
    resume: () => (hold = hold?.open()),
    cancel() {
      seenAtCancel ??= seen.length;
      abort.abort();
    },
    fail() {
      failed ||= !stream.closed;
      stream.fail(boom);
    },
    end: () => stream.end(),
  };
  for (const name of [...steps, "resume", "end"]) {
    if (name in actions) actions[name]();
    else await (name === "turn" ? turn() : null);
  }

  const [{ reason }] = await outcome;
  expect(seen).toEqual(pushed.slice(0, seenAtCancel));
  // After a cancel, a failure counts only if it had already arrived.
  if (seenAtCancel === undefined || reason) expect(reason).toBe(failed ? boom : undefined);
  await turn();
  expect(cleanUps).toEqual([1, 1]);
  expect(stream.subscribers).toEqual([]);
}

test("any order of push, pause, cancel, fail and end delivers in order and cleans up once", async () => {
  const pipe = fc.array(oneOf(operators), { maxLength: 3 });
  const steps = fc.array(step, { maxLength: 30, size: "max" });
  await fc.assert(fc.asyncProperty(oneOf(sources), pipe, oneOf(consumers), steps, play), {
    seed: 1,
    numRuns: 1500,
    timeout: 5000,
  });
});
