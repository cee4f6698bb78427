import { invalid } from "./errors.js";
import { Inbox } from "./inbox.js";
import { MAX_QUEUED, queueFull } from "./limits.js";
import type { Outlet, Source } from "./outlet.js";
import { ORIGIN } from "./protocol.js";
import { pull } from "./pull.js";
import { Subscriber } from "./subscriber.js";
import type { Ticket } from "./work.js";

/** Makes the values of one subscription. `subscriber.signal` aborts when they are no longer wanted. */
export type GeneratorBody<T> = (subscriber: Subscriber<T>) => AsyncIterable<T> | Iterable<T>;

/** Runs each step of a generator. */
type Stepper = <R>(step: () => R) => R;

/** Feeds `out` from a generator, which is called at the first request for a value. */
export function generate<T>(out: Outlet<T>, body: GeneratorBody<T>, around?: Stepper): void {
  let iterator: AsyncIterator<T> | Iterator<T> | undefined;
  let abort: AbortController | undefined;
  let cancelled = false;
  const { terminal } = out;

  const start = (): AsyncIterator<T> | Iterator<T> => {
    // The signal is the generator's own: an operator such as `take` ends it before the whole chain.
    const values: Partial<AsyncIterable<T> & Iterable<T>> | undefined = body(
      new Subscriber({
        get signal(): AbortSignal {
          abort ??= new AbortController();
          if (cancelled) abort.abort();
          return abort.signal;
        },
        result: () => terminal.finished(),
        drain: () => terminal.finished(),
        cancel: () => terminal.cancel(),
        cleanUp: (work) => terminal.cleanUp(work),
      }),
    );
    const made = values?.[Symbol.asyncIterator]?.() ?? values?.[Symbol.iterator]?.();
    if (made) return made;
    throw invalid("What an observable's generator function returns", "an async iterable", values);
  };
  const next = (): Promise<IteratorResult<T>> | IteratorResult<T> => {
    iterator ??= start();
    return iterator.next();
  };
  const stop = (): unknown => {
    cancelled = true;
    abort?.abort();
    return iterator?.return?.();
  };
  pull(out, { next: around ? () => around(next) : next, return: stop }, false);
}

/**
 * Feeds `out` from a generator that reads `source`. What the generator subscribes to `source` during a step
 * (up to its next `await`) becomes part of this chain: it closes with it, and counts toward `drain()`. On a
 * `Stream` the subscription is made in advance, so that nothing pushed before the generator starts is lost.
 */
export function generateFrom<S, T>(source: Source<S>, out: Outlet<T>, body: GeneratorBody<T>): void {
  const origin = source[ORIGIN];
  const branches = new Set<Branch<S>>();
  let early = origin.traits.hot ? branch(source, out, branches) : undefined;

  const divert = (): Source<S> => {
    origin.divert = undefined;
    const { inbox } = early ?? branch(source, out, branches);
    early = undefined;
    origin.divert = divert;
    return inbox;
  };
  generate(out, body, (step) => {
    const outer = origin.divert;
    origin.divert = divert;
    try {
      return step();
    } finally {
      origin.divert = outer;
      early?.close();
      early = undefined;
    }
  });
  out.onRelease(() => {
    for (const each of branches) each.close();
  });
}

interface Branch<T> {
  readonly inbox: Inbox<T>;
  close(): void;
}

function branch<T>(source: Source<T>, out: Outlet<unknown>, branches: Set<Branch<T>>): Branch<T> {
  // Open from the arrival of a value until the generator has dealt with all and asks for another.
  let ticket: Ticket | undefined;
  const idle = (): void => {
    ticket?.end();
    ticket = undefined;
  };
  const close = (): void => {
    branches.delete(self);
    inlet.cancel();
    inbox.clear();
    inbox.end();
    idle();
  };
  const inbox = new Inbox<T>({
    onDemand(): void {
      idle();
      inlet.resume();
    },
    onDeserted: close,
  });
  const inlet = out.attach(source, {
    next(value): void {
      inbox.push(value);
      if (inbox.size > MAX_QUEUED) throw queueFull(MAX_QUEUED);
      if (inbox.wanted) return;
      ticket ??= out.work.begin();
      inlet.pause();
    },
    complete(): void {
      ticket ??= out.work.begin();
      inbox.end();
    },
    error: (error) => inbox.end({ error }),
  });
  const self: Branch<T> = { inbox, close };
  branches.add(self);
  return self;
}
