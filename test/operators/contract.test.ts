import * as m from "millrace";
import * as operators from "../../src/operators/index.js";
import { operatorContract, type Row } from "../support/operator-contract.js";

const row = (make, rest: Partial<Row> = {}): Row => ({
  apply: (source, other, options) => source.pipe(make(other, options)),
  ...rest,
});
const consumes = { endless: "consumes" } as const;
const overflows = { endless: "overflows" } as const;
const ends = { endless: "ends" } as const;
const yes = () => true;
const quiet = () => new m.Stream();

// Sources have no upstream of their own, so they run beside one.
const beside = (make): Row => ({ apply: (source) => source.pipe(m.merge(make())) });

operatorContract(operators, {
  defer: { apply: (source) => m.defer(() => source) },
  empty: beside(m.empty),
  range: beside(() => m.range(3)),
  interval: beside(() => m.interval(100)),
  timer: beside(() => m.timer(100)),
  fromEvent: beside(() => m.fromEvent(new EventTarget(), "x")),

  map: row(() => m.map(String)),
  tap: row(() => m.tap(yes)),
  finalize: row(() => m.finalize(yes)),
  scan: row(() => m.scan((a, b) => a + b)),
  pairwise: row(m.pairwise),
  bufferCount: row(() => m.bufferCount(3)),
  "bufferCount, past its limit": row((_, o) => m.bufferCount(1000, o), overflows),
  bufferTime: row((_, o) => m.bufferTime(100, o)),
  "bufferTime, overlapping": row((_, o) => m.bufferTime(100, 30, 10, o)),
  buffer: row((other) => m.buffer(other())),
  "buffer, never flushed": row((_, o) => m.buffer(quiet(), o), overflows),
  concatMap: row((other, o) => m.concatMap(other, o)),
  "concatMap, of promises": row((_, o) => m.concatMap(async (n) => n, o)),
  mergeMap: row((other, o) => m.mergeMap(other, o)),
  "mergeMap, of promises": row(() => m.mergeMap(async (n) => n)),
  switchMap: row(() => m.switchMap((n) => [n])),
  "switchMap, of silent sources": row((other) => m.switchMap(() => other().pipe(m.startWith(1)))),
  concatAll: { apply: (source, other) => source.pipe(m.map(other), m.concatAll()) },
  mergeAll: { apply: (source, other) => source.pipe(m.map(other), m.mergeAll(2)) },
  expand: row((other) => m.expand(other)),

  filter: row(() => m.filter(yes)),
  take: row(() => m.take(1e9)),
  skip: row(() => m.skip(1)),
  takeLast: row(() => m.takeLast(3), consumes),
  "takeLast, past its limit": row((_, o) => m.takeLast(1000, o), overflows),
  skipLast: row(() => m.skipLast(3)),
  "skipLast, past its limit": row((_, o) => m.skipLast(1000, o), overflows),
  takeWhile: row(() => m.takeWhile(yes)),
  skipWhile: row(() => m.skipWhile((n) => n < 1)),
  takeUntil: row(() => m.takeUntil(m.timer(1e9))),
  skipUntil: row((other) => m.skipUntil(other())),
  distinct: row((_, o) => m.distinct(o)),
  distinctUntilChanged: row(() => m.distinctUntilChanged()),
  partition: { apply: (source) => m.empty().pipe(m.merge(...source.pipe(m.partition((n) => n % 2)))) },
  "partition, with a half unread": {
    apply: (source, _, o) => source.pipe(m.partition(yes, o))[1],
    ...overflows,
  },

  debounceTime: row(() => m.debounceTime(1e9), consumes),
  throttleTime: row(() => m.throttleTime(100, { trailing: true })),
  auditTime: row(() => m.auditTime(20)),
  delay: row((_, o) => m.delay(100, o)),
  timeout: row(() => m.timeout(100)),
  conflate: row(() => m.conflate(), consumes),
  "conflate, by key": row((_, o) => m.conflate((n) => n, o), overflows),

  startWith: { apply: (source) => source.pipe(m.startWith(1), m.skip(1)) },
  endWith: row(() => m.endWith(1)),
  concat: row((other) => m.concat(other())),
  "concat, in its second part": { apply: (source) => m.empty().pipe(m.concat(source)) },
  merge: row((other) => m.merge(other(), other())),
  zip: row((other, o) => m.zip(other(), o)),
  combineLatest: row((other) => m.combineLatest(other())),
  defaultIfEmpty: row(() => m.defaultIfEmpty(1)),
  repeat: row(() => m.repeat({ delay: 100 })),
  share: row(() => m.share(2)),

  first: row(() => m.first((n) => n > 5), ends),
  last: row(() => m.last(), consumes),
  single: row(() => m.single((n) => n === 0), consumes),
  elementAt: row(() => m.elementAt(5), ends),
  find: row(() => m.find((n) => n > 5), ends),
  findIndex: row(() => m.findIndex((n) => n > 5), ends),
  every: row(() => m.every((n) => n < 5), ends),
  some: row(() => m.some((n) => n > 5), ends),
  isEmpty: row(m.isEmpty, ends),
  min: row(() => m.min(), consumes),
  max: row(() => m.max(), consumes),
  count: row(() => m.count(), consumes),
  reduce: row(() => m.reduce((a, b) => a + b), consumes),
  toArray: row((_, o) => m.toArray(o), overflows),

  catchError: row(() => m.catchError(m.empty), { recovers: true }),
  resubscribe: row(() => m.resubscribe({ limit: 2, delay: 50 })),
  retry: row(() => m.retry()),
  dlq: { apply: (source) => source.pipe(m.dlq())[0] },
});
