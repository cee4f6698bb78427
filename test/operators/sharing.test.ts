import * as m from "millrace";
import { describe, expect, it, vi } from "vitest";
import { collect, counter, gate, pending, record, throwing, turn } from "../core/probes.js";

const full = { code: "LIMIT_EXCEEDED", option: "limit" };
const broken = new Error("broken");
const odd = (n) => n % 2 === 1;

describe("share", () => {
  it("runs the source once, and afresh after it has ended", async () => {
    const factory = vi.fn(() => [1, 2]);
    const shared = m.defer(factory).pipe(m.share());
    expect(await Promise.all([collect(shared), collect(shared)])).toEqual([
      [1, 2],
      [1, 2],
    ]);
    expect(factory).toHaveBeenCalledTimes(1);
    expect(await collect(shared)).toEqual([1, 2]);
    expect(factory).toHaveBeenCalledTimes(2);
  });

  it("goes at the slowest pace, and is released by the last to leave", async () => {
    const { state, source } = counter();
    const shared = source.pipe(m.share());
    const [slow, fast] = [shared.values(), record(shared)];
    await slow.next();
    await turn();
    expect([state.made, fast.seen]).toEqual([1, [0]]);
    await slow.return();
    await expect.poll(() => fast.seen.length).toBeGreaterThan(100);
    expect(state.released).toBe(0);
    await fast.subscriber.cancel();
    expect(state.released).toBe(1);
  });

  it("replays to a late subscriber, also after the end", async () => {
    const stream = new m.Stream();
    const shared = stream.pipe(m.share(2));
    shared.subscribe();
    for (const value of [1, undefined, 0]) stream.push(value);
    const late = collect(shared);
    stream.push(4);
    stream.end();
    expect([await late, await collect(shared)]).toEqual([
      [undefined, 0, 4],
      [0, 4],
    ]);
  });

  it("keeps a subscriber's failure to itself", async () => {
    const shared = m.of(1, 2).pipe(m.share());
    const [failing, seen] = [shared.subscribe(throwing(broken)), collect(shared)];
    await expect(failing).rejects.toBe(broken);
    expect(await seen).toEqual([1, 2]);
  });

  it("shows all subscribers one order when a callback pushes", async () => {
    const [a, b] = [new m.Stream(), new m.Stream()];
    const shared = a.pipe(m.merge(b), m.share());
    shared.subscribe((n) => n === 1 && b.push(2));
    const { seen } = record(shared);
    a.push(1);
    expect(seen).toEqual([1, 2]);
  });

  it("gives the source's clean-up error to the last cancel()", async () => {
    const subscriber = new m.Stream()
      .pipe(
        m.finalize(() => Promise.reject(broken)),
        m.share(),
      )
      .subscribe();
    await expect(subscriber.cancel()).rejects.toBe(broken);
  });

  it("lets the source's drain() and cancel() reach its subscribers", async () => {
    const [stream, held] = [new m.Stream(), gate()];
    const shared = stream.pipe(m.share());
    shared.pipe(m.take(1)).subscribe(() => held.promise);
    const other = shared.subscribe();
    stream.push(1);
    expect(await pending(stream.drain())).toBe(true);
    held.open();
    await stream.cancel();
    await other;
    expect([stream.observed, stream.subscribers]).toEqual([false, []]);
  });

  it("can be zipped with itself", async () => {
    const shared = m.range(4).pipe(m.share());
    expect(await collect(shared.pipe(m.zip(shared.pipe(m.skip(2)))))).toEqual([
      [0, 2],
      [1, 3],
    ]);
  });
});

describe("partition", () => {
  it("holds nothing for a half of a Stream that has no subscriber", async () => {
    const stream = new m.Stream();
    const seen = collect(stream.pipe(m.partition(odd, { limit: 3 }))[0]);
    for (let n = 0; n < 100; n++) stream.push(n);
    stream.end();
    expect((await seen).length).toBe(50);
  });

  it("can be joined again by concat and zip", async () => {
    const [yes, no] = m.range(6).pipe(m.partition((n) => n > 2));
    expect(await collect(yes.pipe(m.concat(no)))).toEqual([3, 4, 5, 0, 1, 2]);
    expect(await collect(yes.pipe(m.zip(no), m.map(String)))).toEqual(["3,0", "4,1", "5,2"]);
  });

  it("pauses the source when a half is its limit behind, and loses nothing", async () => {
    const [yes, no] = m.range(100).pipe(m.partition(odd, { limit: 3 }));
    const [slow, fast] = [yes.values(), record(no)];
    await turn();
    expect(fast.seen).toEqual([0, 2, 4]);
    expect((await collect(m.from(slow))).length).toBe(50);
    await fast.subscriber;
    expect(fast.seen.length).toBe(50);
  });

  it("on a Stream, fails only the half that is behind", async () => {
    const stream = new m.Stream();
    const [yes, no] = stream.pipe(m.partition(odd, { limit: 3 }));
    const [slow, fast] = [yes.values(), collect(no)];
    for (let n = 0; n < 100; n++) stream.push(n);
    stream.end();
    expect((await fast).length).toBe(50);
    await expect(collect(m.from(slow))).rejects.toMatchObject(full);
  });
});

describe("dlq", () => {
  const failOdd = (n) => {
    if (odd(n)) throw broken;
  };

  it.each([
    ["a callback", failOdd],
    ["an async callback", async (n) => failOdd(n)],
  ])("goes on when %s fails, and keeps the errors for a late reader", async (_name, callback) => {
    const [values, errors] = m.range(4).pipe(m.dlq());
    await values.subscribe(callback);
    expect(await collect(errors)).toEqual([
      { error: broken, value: 1 },
      { error: broken, value: 3 },
    ]);
  });

  it.each([
    ["before", (s) => s.pipe(m.retry(2), m.dlq())],
    ["after", (s) => s.pipe(m.dlq()).map((each, index) => (index ? each : each.pipe(m.retry(2))))],
  ])("gets only the last error of a retry %s it", async (_name, split) => {
    const [values, errors] = split(m.of(1, 2));
    const [letters, callback] = [collect(errors), vi.fn(failOdd)];
    await values.subscribe(callback);
    expect(await letters).toEqual([{ error: broken, value: 1 }]);
    expect(callback.mock.calls.flat()).toEqual([1, 1, 1, 2]);
  });

  it("lets go of an inner source as soon as that has ended", async () => {
    const [values, errors] = m.of(1).pipe(m.dlq());
    const stream = new m.Stream();
    const subscriber = stream.pipe(m.concatMap(() => values)).subscribe();
    stream.push(0);
    expect(await pending(errors.subscribe())).toBe(false);
    await subscriber.cancel();
  });

  it("fails the subscription when more than its limit are unread", async () => {
    const [values, errors] = m.range(100).pipe(m.dlq({ limit: 2 }));
    await expect(values.subscribe(failOdd)).rejects.toMatchObject({ ...full, cause: broken });
    expect((await collect(errors)).map(({ value }) => value)).toEqual([1, 3]);
  });
});

it("retry lets a subscription go on once its callback succeeds", async () => {
  const callback = vi.fn().mockRejectedValueOnce(broken).mockResolvedValue(undefined);
  await m
    .of(1, 2)
    .pipe(m.retry({ delay: 1 }))
    .subscribe(callback, { concurrency: 1 });
  expect(callback.mock.calls.flat()).toEqual([1, 1, 2]);
});
