import {
  finalize,
  map,
  of,
  QueueScheduler,
  Scheduler,
  Stream,
  SubjectQueueScheduler,
  withOwnScheduler,
  withScheduler,
} from "millrace";
import { describe, expect, test, vi } from "vitest";
import { counter, gate, pending, record, throwing, turn } from "../core/probes.js";

const boom = new Error("boom");

describe("callbacks", () => {
  test.each([
    ["no scheduler", () => undefined, "a1 b1 a2 b2 a3 b3"],
    ["Scheduler", () => new Scheduler(), "a1 b1 a2 b2 a3 b3"],
    ["QueueScheduler", () => new QueueScheduler(), "a1"],
    ["QueueScheduler of 3", () => new QueueScheduler({ concurrency: 3 }), "a1 b1 a2"],
    ["SubjectQueueScheduler", () => new SubjectQueueScheduler(), "a1 b1"],
    ["SubjectQueueScheduler of 2", () => new SubjectQueueScheduler({ concurrency: 2 }), "a1 b1 a2 b2"],
  ])("start in order and overlap as far as %s allows", async (_, make, atOnce) => {
    const stream = new Stream({ scheduler: make() });
    const work = gate();
    const started = [];
    stream.subscribe((n) => started.push(`a${n}`) && work.promise);
    stream.pipe(map(String)).subscribe((n) => started.push(`b${n}`) && work.promise);
    for (const n of [1, 2, 3]) stream.push(n);
    await turn();
    expect(started.join(" ")).toBe(atOnce);
    work.open();
    await stream.drain();
    expect(started.join(" ")).toBe("a1 b1 a2 b2 a3 b3");
  });

  test("overlap up to 1,024 on a Scheduler", async () => {
    const stream = new Stream({ scheduler: new Scheduler() });
    const work = gate();
    let started = 0;
    stream.subscribe(() => ++started && work.promise);
    for (let n = 0; n < 1025; n++) stream.push(n);
    expect(started).toBe(1024);
    work.open();
    await stream.drain();
    expect(started).toBe(1025);
  });

  test("pause the source while the scheduler is full", async () => {
    const { source, state } = counter();
    const subscriber = source
      .pipe(withScheduler(new QueueScheduler({ concurrency: 2 })))
      .subscribe(() => gate().promise);
    await expect.poll(() => state.made).toBe(3);
    await turn();
    await subscriber.cancel();
    expect(state).toEqual({ made: 3, released: 1 });
  });

  test("that fail or are cancelled don't hold up a shared queue", async () => {
    const stream = new Stream({ scheduler: new QueueScheduler() });
    const failing = stream.subscribe(() => Promise.reject(boom));
    const cancelled = record(stream);
    const { seen } = record(stream);
    stream.push(1);
    stream.push(2);
    cancelled.subscriber.cancel();
    await expect(failing).rejects.toBe(boom);
    await stream.drain();
    expect([cancelled.seen, seen]).toEqual([[], [1, 2]]);
  });
});

describe.each([
  ["a Stream", () => new Stream()],
  ["a cold source", () => of(1)],
])("the drain() of %s", (_, make) => {
  test.each([
    ["waits past withScheduler", withScheduler, true],
    ["doesn't wait past withOwnScheduler", withOwnScheduler, false],
  ])("%s", async (_, operator, waits) => {
    const source = make();
    const work = gate();
    const piped = source.pipe(map(String), operator(new QueueScheduler()));
    piped.pipe(map(Number)).subscribe(() => work.promise);
    source.push?.(1);
    expect(await pending(source.drain())).toBe(waits);
    expect(await pending(piped.drain())).toBe(true);
    work.open();
    expect(await pending(piped.drain())).toBe(false);
  });
});

describe("a scheduler of the user's own", () => {
  test("needs only schedule(), and decides when each callback runs", async () => {
    const calls = [];
    const scheduler = { schedule: (subject, action) => calls.push({ subject, action }) };
    const { seen, subscriber } = record(of(1, 2).pipe(withScheduler(scheduler)));
    await turn();
    expect([calls.length, seen]).toEqual([1, []]);
    calls[0].action.execute();
    calls[0].action.execute();
    expect(await pending(subscriber)).toBe(true);
    expect(seen).toEqual([1]);
    calls[1].action.execute();
    await subscriber;
    expect(seen).toEqual([1, 2]);
    expect(calls[1].subject).toBe(calls[0].subject);
  });

  test("may execute at once, and the last one in a pipe is used", async () => {
    const unused = { schedule: vi.fn() };
    const direct = { schedule: (_, action) => action.execute() };
    const { seen, subscriber } = record(of(1, 2).pipe(withScheduler(unused), withScheduler(direct)));
    expect(seen).toEqual([]);
    await subscriber;
    expect(seen).toEqual([1, 2]);
    expect(unused.schedule).not.toHaveBeenCalled();
  });

  test("fails the subscriber, not the push, if it throws", async () => {
    const stream = new Stream({ scheduler: { schedule: throwing(boom) } });
    const subscriber = stream.subscribe();
    stream.push(1);
    await expect(subscriber).rejects.toBe(boom);
  });
});

describe.each([Scheduler, QueueScheduler, SubjectQueueScheduler].map((Class) => [Class.name, Class]))(
  "%s",
  (_, Class) => {
    test("promise() waits for what was scheduled and added for that subject", async () => {
      const scheduler = new Class({});
      const subject = {};
      const [action, added] = [gate(), gate()];
      scheduler.schedule(subject, { execute: () => action.promise });
      scheduler.add(subject, added.promise);
      expect(await pending(scheduler.promise({}))).toBe(false);
      const done = scheduler.promise(subject);
      added.open();
      expect(await pending(done)).toBe(true);
      action.open();
      expect(await pending(done)).toBe(false);
    });

    test("add() makes a subscriber and its observable wait, and gives it the error", async () => {
      const scheduler = new Class();
      const stream = new Stream({ scheduler });
      const subscriber = stream.subscribe();
      const work = gate();
      scheduler.add(subscriber, work.promise);
      expect(await pending(stream.drain())).toBe(true);
      work.fail(boom);
      await expect(subscriber).rejects.toBe(boom);
      await stream.drain();
    });

    test("dispose() cancels its subject and waits for the clean-up", async () => {
      const scheduler = new Class();
      const stream = new Stream({ scheduler });
      const cleanUp = gate();
      const disposed = scheduler.dispose(stream.pipe(finalize(() => cleanUp.promise)).subscribe());
      expect(await pending(disposed)).toBe(true);
      expect(stream.observed).toBe(false);
      cleanUp.open();
      expect(await pending(disposed)).toBe(false);
    });

    test("refuses a concurrency below 1", () => {
      expect(() => new Class({ concurrency: 0 })).toThrow(
        expect.objectContaining({ code: "INVALID_ARGUMENT" }),
      );
    });
  },
);
