import fc from "fast-check";
import * as m from "millrace";
import * as rx from "rxjs";
import { describe, expect, it } from "vitest";

const falsy = [undefined, null, 0, "", false, Number.NaN];
const value = fc.oneof(fc.constantFrom(...falsy), fc.integer({ min: -2, max: 3 }));
const values = fc.array(value, { maxLength: 8 });
const inputs = fc.record({
  source: values,
  other: values,
  third: values,
  seed: fc.constantFrom(...falsy, 7),
  n: fc.nat(5),
  k: fc.integer({ min: 1, max: 4 }),
  fails: fc.boolean(),
});
const broken = new Error("broken");
const pair = (a, b, index) => [a, b, index];
const test =
  ({ n }) =>
  (v, index) =>
    n === 0 ? v : (index + (v ? 1 : 0)) % 5 >= n;
const spread =
  ({ other }) =>
  (v, index) =>
    index % 3 === 2 ? [] : [v, ...other.slice(0, index)];
const byLength = (a, b) => String(a).length - String(b).length;

/** Each builds the same pipe from either library. */
const cases = {
  scan: (o) => o.scan(pair),
  "scan, with a seed": (o, { seed }) => o.scan(pair, seed),
  pairwise: (o) => o.pairwise(),
  bufferCount: (o, { k }) => o.bufferCount(k),
  "bufferCount, with a step": (o, { k, n }) => o.bufferCount(k, n + 1),
  concatMap: (o, i) => o.concatMap(spread(i)),
  mergeMap: (o, i) => o.mergeMap(spread(i), i.k),
  switchMap: (o, i) => o.switchMap(spread(i)),
  concatAll: (o, i) => (s) => s.pipe(o.map(spread(i)), o.concatAll()),
  mergeAll: (o, i) => (s) => s.pipe(o.map(spread(i)), o.mergeAll()),
  expand: (o) => o.expand((v) => (v > 0 ? [v - 1, v - 2] : [])),
  "expand, one at a time": (o) => o.expand((v) => (v > 0 ? [v - 1, v - 2] : []), 1),
  skip: (o, { n }) => o.skip(n),
  takeLast: (o, { n }) => o.takeLast(n),
  skipLast: (o, { n }) => o.skipLast(n),
  takeWhile: (o, i) => o.takeWhile(test(i), i.k > 2),
  skipWhile: (o, i) => o.skipWhile(test(i)),
  takeUntil: (o, { other }) => o.takeUntil(other),
  skipUntil: (o, { other }) => o.skipUntil(other),
  distinct: (o) => o.distinct(),
  "distinct, by key": (o) => o.distinct((v) => typeof v),
  distinctUntilChanged: (o) => o.distinctUntilChanged(),
  "distinctUntilChanged, by key": (o) => o.distinctUntilChanged((a, b) => a.length >= b.length, String),
  concat: (o, { other, third }) => (o.concatWith ?? o.concat)(other, o.from(third)),
  merge: (o, { other, third }) => (o.mergeWith ?? o.merge)(other, third),
  zip: (o, { other, third }) => (o.zipWith ?? o.zip)(other, third),
  combineLatest: (o, { other }) => (o.combineLatestWith ?? o.combineLatest)(o.from(other)),
  endWith: (o, { other }) => o.endWith(...other),
  defaultIfEmpty: (o, { seed }) => o.defaultIfEmpty(seed),
  repeat: (o, { n }) => o.repeat(n),
  share: (o) => o.share(),
  last: (o, i) => o.last(test(i)),
  "last, with a default": (o, { seed }) => o.last(null, seed),
  single: (o, i) => o.single(test(i)),
  "single, of all": (o) => o.single(),
  elementAt: (o, { n }) => o.elementAt(n),
  "elementAt, with a default": (o, { n, seed }) => o.elementAt(n, seed),
  find: (o, i) => o.find(test(i)),
  findIndex: (o, i) => o.findIndex(test(i)),
  every: (o, i) => o.every(test(i)),
  some: (o, i) =>
    o.some?.(test(i)) ??
    ((s) =>
      s.pipe(
        o.findIndex(test(i)),
        o.map((at) => at >= 0),
      )),
  isEmpty: (o) => o.isEmpty(),
  min: (o) => o.min(),
  max: (o) => o.max(),
  "min, by a comparer": (o) => o.min(byLength),
  "max, by a comparer": (o) => o.max(byLength),
  catchError: (o, { other }) => o.catchError((error) => [error, ...other]),
  resubscribe: (o, { n }) => (o.resubscribe ?? o.retry)(n),
  defer: (o) => (s) => o.defer(() => s),
  range:
    (o, { n, k }) =>
    () =>
      k === 1 ? o.range(n) : o.range(k - 3, n),
  empty: (o) => () => o.empty(),
};

/** Where a pause lets another source in, the order depends on the reader. */
const interleaved = /^(merge|expand)/;
/** RxJS reads all of the source first, so it meets the error where we have ended, or have more to give. */
const readsAhead = /^(zip|expand)/;

const codes = {
  EmptyError: "NO_VALUE",
  NotFoundError: "NO_VALUE",
  ArgumentOutOfRangeError: "NO_VALUE",
  SequenceError: "TOO_MANY_VALUES",
};

function sourceOf({ source, fails }) {
  return {
    *[Symbol.iterator]() {
      yield* source;
      if (fails) throw broken;
    },
  };
}

function theirs(observable) {
  const result = { seen: [], ending: "open" };
  observable.subscribe({
    next: (v) => result.seen.push(v),
    error: (error) => (result.ending = codes[error.name] ?? error),
    complete: () => (result.ending = "ended"),
  });
  return result;
}

async function ours(read) {
  const seen = [];
  const ending = await read((v) => void seen.push(v)).then(
    () => "ended",
    (error) => error.code ?? error,
  );
  return { seen, ending };
}

const check = (property) => fc.assert(fc.asyncProperty(inputs, property), { seed: 20_261_221, numRuns: 80 });
const sorted = ({ seen }) => seen.map((v) => `${typeof v} ${v}`).sort();
// A module's namespace throws under Vitest for a name that it lacks.
const [mine, rxjs] = [{ ...m }, { ...rx }];

describe.each(Object.entries(cases))("%s", (name, build) => {
  const both = (given) => {
    const input = { ...given, fails: given.fails && !readsAhead.test(name) };
    return {
      input,
      actual: m.from(sourceOf(input)).pipe(build(mine, input)),
      expected: theirs(rx.from(sourceOf(input)).pipe(build(rxjs, input))),
    };
  };

  it("gives what RxJS gives", () =>
    check(async (given) => {
      const { actual, expected } = both(given);
      expect(await ours((keep) => actual.subscribe(keep))).toEqual(expected);
    }));

  if (name === "combineLatest") return;
  it("gives the same to a reader that pauses after each value", () =>
    check(async (given) => {
      const { actual, expected } = both(interleaved.test(name) ? { ...given, fails: false } : given);
      const result = await ours(async (keep) => {
        for await (const v of actual) keep(v);
      });
      if (interleaved.test(name)) expect(sorted(result)).toEqual(sorted(expected));
      else expect(result).toEqual(expected);
    }));
});

it("partition gives what two filters give, read in turn from a source that runs once", () =>
  check(async (input) => {
    const [yes, no] = m.from(input.source.values()).pipe(m.partition(test(input)));
    expect(await yes.pipe(m.toArray())).toEqual(input.source.filter(test(input)));
    expect(await no.pipe(m.toArray())).toEqual(input.source.filter((v, index) => !test(input)(v, index)));
  }));

describe.each(
  Object.entries({
    buffer: (o, b) => o.buffer(b),
    takeUntil: (o, b) => o.takeUntil(b),
    skipUntil: (o, b) => o.skipUntil(b),
    distinct: (o, b) => o.distinct(undefined, b),
    merge: (o, b) => (o.mergeWith ?? o.merge)(b),
    zip: (o, b) => (o.zipWith ?? o.zip)(b),
    combineLatest: (o, b) => (o.combineLatestWith ?? o.combineLatest)(b),
    "combineLatest, with a constant": (o) => (o.combineLatestWith ?? o.combineLatest)(o.of("a", "b")),
    concatMap: (o, b) =>
      o.concatMap((v) =>
        b.pipe(
          o.take(2),
          o.map((w) => [v, w]),
        ),
      ),
    mergeMap: (o, b) =>
      o.mergeMap(
        (v) =>
          b.pipe(
            o.take(2),
            o.map((w) => [v, w]),
          ),
        2,
      ),
    switchMap: (o, b) => o.switchMap((v) => b.pipe(o.map((w) => [v, w]))),
    "switchMap, of arrays": (o) => o.switchMap((v) => [v, v]),
  }),
)("%s, over two Streams", (_name, build) => {
  it("gives what RxJS gives, from the line after subscribe()", () =>
    fc.assert(
      fc.asyncProperty(fc.array(fc.tuple(fc.nat(1), value), { maxLength: 14 }), async (pushes) => {
        const streams = [new m.Stream(), new m.Stream()];
        const subjects = [new rx.Subject(), new rx.Subject()];
        const expected = theirs(subjects[0].pipe(build(rxjs, subjects[1])));
        const actual = ours((keep) => streams[0].pipe(build(mine, streams[1])).subscribe(keep));
        for (const [which, v] of pushes) {
          streams[which].push(v);
          subjects[which].next(v);
        }
        for (const stream of streams) stream.end();
        for (const subject of subjects) subject.complete();
        expect(await actual).toEqual(expected);
      }),
      { seed: 20_261_221, numRuns: 80 },
    ));
});
