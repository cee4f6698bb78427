// Prints how many unhandled rejections each case causes.
import {
  AsyncObservable,
  finalize,
  from,
  map,
  of,
  QueueScheduler,
  Stream,
  withScheduler,
} from "../../src/index.js";

const turn = () => new Promise((resolve) => setImmediate(resolve));
const ignore = () => {};
const fail = () => {
  throw new Error("boom");
};
const failLater = async () => fail();

const failsOnAbort = (makeError) =>
  new AsyncObservable(async function* ({ signal }) {
    yield 1;
    await new Promise((resolve) => signal.addEventListener("abort", resolve));
    await turn();
    throw makeError(signal);
  });

const cases = {
  "a callback's error": () => void of(1, 2).subscribe(fail),
  "the errors of overlapping callbacks": () => void of(1, 2, 3).subscribe(failLater),
  "an operator's error": () => void of(1).pipe(map(fail), map(String)).subscribe(),
  "a source's error": () => void from(failLater()).subscribe(),
  "a scheduled callback's error": () =>
    void of(1, 2).pipe(withScheduler(new QueueScheduler())).subscribe(failLater),
  "an error that only drain() waited for": () => of(1).subscribe(fail).drain(),
  "an error that only finally() saw": () => void of(1).subscribe(fail).finally(ignore),
  "a clean-up error of an unwatched cancel()": () =>
    void new Stream().pipe(finalize(failLater)).subscribe().cancel(),
  async "a clean-up error after return() during a read"() {
    const iterator = failsOnAbort(fail).values();
    await iterator.next();
    iterator.next();
    await iterator.return();
  },
  "a clean-up error after the subscriber has failed": () =>
    failsOnAbort(fail)
      .subscribe(() => turn().then(fail))
      .catch(ignore),
  async "a promise added to a finished subscriber"() {
    const subscriber = of(1).subscribe();
    await subscriber;
    new QueueScheduler().add(subscriber, failLater());
  },
  "an awaited error": () => of(1, 2).subscribe(failLater).catch(ignore),
  "a Stream that fails with no subscriber": () => new Stream().fail(new Error("boom")),
  async "an abort error after cancel()"() {
    const subscriber = failsOnAbort((signal) => signal.reason).subscribe();
    await turn();
    subscriber.cancel();
  },
};

const reports = {};
let current: string;
process.on("unhandledRejection", () => reports[current]++);
for (const [name, run] of Object.entries(cases)) {
  current = name;
  reports[name] = 0;
  await run();
  for (let i = 0; i < 5; i++) await turn();
}
console.log(JSON.stringify(reports));
