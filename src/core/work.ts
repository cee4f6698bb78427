import { type Deferred, deferred, noop } from "./promises.js";

/** Stands for a piece of unfinished work. Call `end` once for each `begin` that gave it. */
export interface Ticket {
  end(): void;
}

/** All the work begun between two calls of `settled`. */
class Round implements Ticket {
  open = 0;
  done: Deferred<void> | undefined;

  end(): void {
    if (--this.open === 0) this.done?.resolve();
  }
}

/** Counts unfinished work, so that a caller can wait for what has begun so far and not for what begins later. */
export class Work {
  #current = new Round();
  #earlier: Round[] = [];

  begin(): Ticket {
    this.#current.open++;
    return this.#current;
  }

  /** Counts `promise` until it settles, and gives its error to `onError`. */
  track(promise: PromiseLike<unknown>, onError: (error: unknown) => void): void {
    const ticket = this.begin();
    Promise.resolve(promise)
      .then(noop, onError)
      .finally(() => ticket.end());
  }

  /** A promise for the end of the work begun so far, or `undefined` when there is none. */
  settled(): Promise<unknown> | undefined {
    if (this.#current.open > 0) {
      this.#current.done = deferred();
      this.#earlier.push(this.#current);
      this.#current = new Round();
    }
    this.#earlier = this.#earlier.filter((round) => round.open > 0);
    if (this.#earlier.length === 0) return undefined;
    return Promise.all(this.#earlier.map((round) => round.done?.promise));
  }

  /** Stops waiting for everything begun so far. */
  abandon(): void {
    for (const round of this.#earlier) round.done?.resolve();
    this.#earlier = [];
    this.#current = new Round();
  }
}
