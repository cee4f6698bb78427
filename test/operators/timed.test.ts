import fc from "fast-check";
import * as m from "millrace";
import * as rx from "rxjs";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { record, throwing } from "../core/probes.js";

beforeEach(() => {
  vi.useFakeTimers({
    toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "Date", "performance"],
  });
});
afterEach(() => void vi.useRealTimers());

const advance = (time) => vi.advanceTimersByTimeAsync(time);
const [mine, rxjs] = [{ ...m }, { ...rx }];
const throttle = (options) => (o) =>
  o === mine ? o.throttleTime(25, options) : o.throttleTime(25, undefined, options);

describe.each(
  Object.entries({
    debounceTime: (o) => o.debounceTime(25),
    throttleTime: throttle(undefined),
    "throttleTime, trailing too": throttle({ leading: true, trailing: true }),
    "throttleTime, trailing only": throttle({ leading: false, trailing: true }),
    auditTime: (o) => o.auditTime(25),
    delay: (o) => o.delay(25),
    "delay, to a date": (o) => (s) =>
      s.pipe(
        o.delay(new Date(Date.now() + 45)),
        o.toArray(),
        o.map((a) => a.length),
      ),
    bufferTime: (o) => o.bufferTime(25),
    "bufferTime, with a size": (o) => o.bufferTime(25, null, 2),
    "bufferTime, overlapping": (o) => o.bufferTime(47, 20),
    timeout: (o) => o.timeout(25),
    "timeout, with a fallback": (o) => o.timeout({ first: 15, each: 35, with: () => ["late"] }),
    interval: (o) => () => o.interval(7).pipe(o.take(4)),
    timer: (o) => () => o.timer(7),
    "timer, from a date": (o) => () => o.timer(new Date(Date.now() + 7), 3).pipe(o.take(3)),
    repeat: (o) => () => o.of(1, 2).pipe(o.repeat({ count: 3, delay: 7 })),
  }),
)("%s", (_name, build) => {
  it("gives what RxJS gives, at the same times", () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.tuple(fc.constantFrom(0, 10, 20, 40), fc.constantFrom(undefined, null, 0, "", false, 1))),
        async (steps) => {
          const [stream, subject, actual, expected] = [new m.Stream(), new rx.Subject(), [], []];
          const log = (list) => (what) => void list.push([Date.now(), what]);
          const subscriber = stream.pipe(build(mine)).subscribe(log(actual));
          const ending = subscriber.then(
            () => "ended",
            ({ code }) => code,
          );
          let theirs: string;
          subject.pipe(build(rxjs)).subscribe({
            next: log(expected),
            complete: () => (theirs = "ended"),
            error: ({ name }) => (theirs = name === "TimeoutError" && "TIMEOUT"),
          });
          await Promise.resolve();
          for (const [wait, value] of steps) {
            vi.advanceTimersByTime(wait);
            stream.push(value);
            subject.next(value);
          }
          stream.end();
          subject.complete();
          vi.advanceTimersByTime(100);
          expect(actual).toEqual(expected);
          expect(await ending).toBe(theirs);
          expect(vi.getTimerCount()).toBe(0);
        },
      ),
      { seed: 20_261_221, numRuns: 50 },
    ));
});

it("interval waits for a paused reader, and skips no number", async () => {
  const ticks = m.interval(10).values();
  await advance(1000);
  expect(vi.getTimerCount()).toBe(0);
  expect((await ticks.next()).value).toBe(0);
  const next = ticks.next();
  await advance(10);
  expect((await next).value).toBe(1);
  await ticks.return();
});

it("timer waits longer than one setTimeout can", async () => {
  const { seen } = record(m.timer(2 ** 32));
  await advance(2 ** 32 - 1);
  expect(seen).toEqual([]);
  await advance(1);
  expect(seen).toEqual([0]);
});

it("timeout doesn't count the time that the reader is paused", async () => {
  const values = m.of(1, 2).pipe(m.concat(new m.Stream()), m.timeout(10)).values();
  await values.next();
  await advance(1000);
  expect((await values.next()).value).toBe(2);
  const outcome = values.next().catch((error) => error);
  await advance(10);
  expect(await outcome).toMatchObject({ code: "TIMEOUT", option: "each" });
});

it("takeUntil releases its source while the reader is paused", async () => {
  const stream = new m.Stream();
  const values = stream.pipe(m.takeUntil(m.timer(10))).values();
  stream.push(1);
  await advance(10);
  expect(stream.observed).toBe(false);
  expect([await values.next(), await values.next()].map(({ value }) => value)).toEqual([1, undefined]);
});

it("bufferTime queues no empty arrays for a paused reader", async () => {
  const stream = new m.Stream();
  const values = stream.pipe(m.bufferTime(10)).values({ maxQueued: 2 });
  await advance(1000);
  stream.push(1);
  await advance(1000);
  expect((await values.next()).value).toEqual([1]);
  await values.return();
});

it("delay keeps every value of a source that it paused at its limit", async () => {
  const { seen, subscriber } = record(m.range(7).pipe(m.delay(10, { limit: 3 })));
  await advance(10);
  expect(seen).toEqual([0, 1, 2]);
  await advance(20);
  await subscriber;
  expect(seen).toEqual([0, 1, 2, 3, 4, 5, 6]);
});

describe.each([
  ["resubscribe", (fail, options) => m.defer(fail).pipe(m.resubscribe(options)).subscribe()],
  ["retry", (fail, options) => m.of(1).pipe(m.retry(options)).subscribe(fail)],
  [
    "retry, of an async callback",
    (fail, options) =>
      m
        .of(1)
        .pipe(m.retry(options))
        .subscribe(async () => fail()),
  ],
])("%s", (_name, run) => {
  const error = new Error("broken");

  it.each([
    [{}, [0, 0, 0, 0]],
    [0, [0]],
    [{ delay: 10 }, [0, 10, 20, 30]],
    [{ delay: 10, backoff: "linear" }, [0, 10, 30, 60]],
    [{ delay: 10, backoff: "exponential", limit: 4, maxDelay: 50 }, [0, 10, 30, 70, 120]],
  ])("with %j tries at %j, then fails", async (options, expected) => {
    const [start, times] = [Date.now(), []];
    const outcome = run(() => {
      times.push(Date.now() - start);
      throw error;
    }, options).catch((thrown) => thrown);
    await advance(1000);
    expect(times).toEqual(expected);
    expect(await outcome).toBe(error);
  });

  it("stops waiting at once on cancel", async () => {
    const fail = vi.fn(throwing(error));
    const subscriber = run(fail, { delay: 60_000 });
    await advance(1);
    expect(vi.getTimerCount()).toBe(1);
    await subscriber.cancel();
    await subscriber;
    expect([fail.mock.calls.length, vi.getTimerCount()]).toEqual([1, 0]);
  });
});
