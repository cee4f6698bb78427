import { AsyncObservable } from "millrace";

/** Resolves once every microtask queued so far, and all that they queue, has run. */
export const turn = () => new Promise((resolve) => setImmediate(resolve));

/** A promise that the test settles. */
export function gate() {
  let open: (value?: unknown) => void;
  let fail: (error: unknown) => void;
  const promise = new Promise((resolve, reject) => {
    open = resolve;
    fail = reject;
  });
  return { promise, open, fail };
}

/** Whether `thenable` is still unsettled after a turn of the event loop. */
export const pending = (thenable) =>
  Promise.race([Promise.allSettled([thenable]).then(() => false), turn().then(() => true)]);

/** Subscribes, and keeps what arrives. */
export function record(source, options) {
  const seen = [];
  return { seen, subscriber: source.subscribe((value) => void seen.push(value), options) };
}

export async function collect(source) {
  const { seen, subscriber } = record(source);
  await subscriber;
  return seen;
}

export const aborted = (signal) => new Promise((resolve) => signal.addEventListener("abort", resolve));

export const throwing = (error) => () => {
  throw error;
};

/** An endless generator of 0, 1, 2 and so on, with a count of what it has done. */
export function counter() {
  const state = { made: 0, released: 0 };
  const source = new AsyncObservable(async function* () {
    try {
      for (let n = 0; ; n++) {
        state.made++;
        yield n;
      }
    } finally {
      state.released++;
    }
  });
  return { state, source };
}

export function* naturals() {
  for (let n = 0; ; n++) yield n;
}
