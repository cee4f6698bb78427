import type { Failure } from "./errors.js";
import type { Origin, Outlet, Source } from "./outlet.js";
import { ORIGIN } from "./protocol.js";
import { Queue } from "./queue.js";

/** What an inbox tells the code that fills it. */
interface InboxOwner<T> {
  /** Every subscriber is ready and nothing waits, so reading may go on. */
  onDemand?(): void;
  /** Every subscriber was ready, so a value has just left the queue for them. */
  onTake?(): void;
  /** The last subscriber has left before the end. */
  onDeserted?(): void;
  /** A value's share of `weight`. */
  weigh?(value: T): number;
}

/**
 * Values that arrive from outside, such as from a socket. It keeps them until every subscriber is ready, and
 * all of them while there is none. Its owner pauses its input unless it is `wanted`, or enforces a limit.
 */
export class Inbox<T> implements Source<T> {
  readonly [ORIGIN]: Origin<T> = { produce: (out) => this.serve(out), traits: {} };
  /** The sum of `weigh` over the values that wait. */
  weight = 0;
  ended = false;

  readonly #owner: InboxOwner<T>;
  readonly #values = new Queue<T>();
  #readers: readonly Outlet<T>[] = [];
  #failure: Failure | undefined;
  #delivering = false;

  constructor(owner: InboxOwner<T>) {
    this.#owner = owner;
  }

  get size(): number {
    return this.#values.size;
  }

  get observed(): boolean {
    return this.#readers.length > 0;
  }

  /** Whether a value pushed now would be delivered at once. */
  get wanted(): boolean {
    return this.#values.size === 0 && this.#ready();
  }

  /** Adds a subscriber. */
  serve(out: Outlet<T>): void {
    this.#readers = [...this.#readers, out];
    out.onResume = (): void => this.#deliver();
    out.onRelease(() => {
      this.#readers = this.#readers.filter((reader) => reader !== out);
      if (this.observed) this.#deliver();
      else if (!this.ended || this.size > 0) this.#owner.onDeserted?.();
    });
  }

  push(value: T): void {
    if (this.ended) return;
    if (!this.#delivering && this.wanted) {
      this.#delivering = true;
      for (const reader of this.#readers) reader.emit(value);
      this.#delivering = false;
      if (this.size > 0 || this.ended) this.#deliver();
    } else {
      this.weight += this.#owner.weigh?.(value) ?? 0;
      this.#values.push(value);
    }
  }

  /** Ends the subscribers, present and future, once they have taken what waits. */
  end(failure?: Failure): void {
    if (this.ended) return;
    this.ended = true;
    this.#failure = failure;
    this.#deliver();
  }

  /** Drops what waits. */
  clear(): void {
    this.#values.clear();
    this.weight = 0;
  }

  #ready(): boolean {
    for (const reader of this.#readers) if (reader.paused) return false;
    return this.#readers.length > 0;
  }

  #deliver(): void {
    if (this.#delivering) return;
    this.#delivering = true;
    while (this.#values.size > 0 && this.#ready()) {
      const value = this.#values.shift();
      this.weight -= this.#owner.weigh?.(value) ?? 0;
      this.#owner.onTake?.();
      for (const reader of this.#readers) reader.emit(value);
    }
    this.#delivering = false;
    if (this.#values.size > 0) return;
    if (!this.ended) {
      if (this.#ready()) this.#owner.onDemand?.();
      return;
    }
    // A paused reader hears the ending when it resumes, so it never overtakes a value in an async step.
    for (const reader of this.#readers) {
      if (reader.paused) continue;
      if (this.#failure) reader.fail(this.#failure.error);
      else reader.end();
    }
  }
}
