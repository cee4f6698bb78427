import * as m from "millrace";

type Same<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false;

/** Compiles only if the source's values have exactly the type `Expected`. */
declare function gives<Expected>(): <T>(
  source: m.AsyncObservable<T>,
  ...wrong: Same<T, Expected> extends true ? [] : [never]
) => void;

declare const numbers: m.AsyncObservable<number>;
declare const mixed: m.AsyncObservable<number | string>;
declare const bytes: ReadableStream<Uint8Array>;
const isText = (value: number | string): value is string => typeof value === "string";

// @ts-expect-error: the check itself can fail
gives<string>()(numbers);

gives<string>()(m.defer(async () => "a"));
gives<Event>()(m.fromEvent(new EventTarget(), "x"));
gives<unknown>()(m.fromEvent(process, "exit"));
gives<string>()(numbers.pipe(m.scan((text, n) => text + n, "")));
gives<[number, number]>()(numbers.pipe(m.pairwise()));
gives<number[]>()(numbers.pipe(m.bufferTime(1, { limit: 5 })));
gives<string>()(numbers.pipe(m.concatMap(async (n) => n.toFixed())));
gives<string>()(numbers.pipe(m.mergeMap((n) => [n.toFixed()], 2)));
gives<string>()(numbers.pipe(m.mergeMap((n) => (n > 0 ? m.of("a" as string) : m.empty()))));
gives<Uint8Array>()(numbers.pipe(m.switchMap(() => bytes)));
gives<number>()(m.of(numbers).pipe(m.concatAll()));
gives<number>()(numbers.pipe(m.bufferCount(2), m.mergeAll()));
gives<number>()(numbers.pipe(m.expand((n) => (n < 5 ? [n + 1] : []))));
gives<number>()(
  numbers.pipe(
    m.distinct((n) => n % 2, { limit: 2 }),
    m.conflate((n) => n % 2),
    m.share(1),
    m.retry(),
  ),
);
gives<number>()(
  numbers.pipe(
    m.distinctUntilChanged(
      (a: string, b: string) => a.length === b.length,
      (n) => n.toFixed(),
    ),
  ),
);
gives<number | string>()(numbers.pipe(m.concat(["a"], numbers)));
gives<number | string>()(numbers.pipe(m.concat(mixed, { limit: 5 })));
gives<number | string>()(numbers.pipe(m.merge(Promise.resolve("a"))));
gives<[number, string, Uint8Array]>()(numbers.pipe(m.zip(["a"], bytes)));
gives<[number, number]>()(numbers.pipe(m.zip(numbers, { limit: 5 })));
gives<[number, number | string]>()(numbers.pipe(m.combineLatest(mixed)));
gives<number>()(numbers.pipe(m.distinctUntilChanged(undefined, (n) => n.toFixed())));
gives<number>()(numbers.pipe(m.distinctUntilChanged((a, b) => a > b)));
gives<number | null>()(numbers.pipe(m.defaultIfEmpty(null)));
gives<number | string>()(numbers.pipe(m.catchError(() => ["a"])));
gives<number>()(numbers.pipe(m.catchError(m.empty)));
gives<number | string>()(numbers.pipe(m.timeout({ each: 1, with: () => ["a"] })));
gives<m.DeadLetter<number>>()(numbers.pipe(m.dlq())[1]);

gives<string>()(mixed.pipe(m.takeWhile(isText)));
gives<number | string>()(mixed.pipe(m.takeWhile(isText, true)));
gives<string | undefined>()(mixed.pipe(m.find(isText)));
gives<string>()(mixed.pipe(m.last(isText)));
gives<string>()(mixed.pipe(m.single(isText)));
gives<string>()(mixed.pipe(m.partition(isText))[0]);
gives<number>()(mixed.pipe(m.partition(isText))[1]);
gives<number | null>()(numbers.pipe(m.elementAt(1, null)));
export const awaited: [number, boolean] = [await numbers.pipe(m.max()), await numbers.pipe(m.isEmpty())];

const later = async (): Promise<boolean> => true;
// @ts-expect-error: a promise is no verdict
m.takeWhile(later);
// @ts-expect-error: a promise is no verdict
m.skipWhile(later);
// @ts-expect-error: a promise is no verdict
m.partition(later);
// @ts-expect-error: a promise is no verdict
m.last(later);
// @ts-expect-error: a promise is no verdict
m.single(later);
// @ts-expect-error: a promise is no verdict
m.find(later);
// @ts-expect-error: a promise is no verdict
m.findIndex(later);
// @ts-expect-error: a promise is no verdict
m.every(later);
// @ts-expect-error: a promise is no verdict
m.some(later);
// @ts-expect-error: a promise is no verdict
m.distinctUntilChanged(later);
// @ts-expect-error: a number is no source
m.concatMap(() => 5);

// A list of operators keeps the type of the values, but not that of a Stream.
declare const steps: m.OperatorFunction<number>[];
gives<number>()(new m.Stream<number>().pipe(...steps));
// @ts-expect-error: the result is no Stream
new m.Stream<number>().pipe(...steps).push(1);

// Each step of a long pipe infers from the one before.
gives<string[]>()(
  new m.Stream<{ id: number; tag?: string }>().pipe(
    m.distinct((row) => row.id),
    m.map((row) => row.tag),
    m.filter((tag) => tag !== undefined),
    m.share(),
    m.concatMap(async (tag) => tag.length),
    m.scan((total, length) => total + length, 0),
    m.catchError(() => m.empty()),
    m.map((total) => total.toFixed()),
    m.bufferTime(10),
  ),
);
