import { isPromiseLike } from "../core/promises.js";
import { Queue } from "../core/queue.js";

/** Starts tasks in order, with at most `concurrency` unfinished. A task must neither throw nor reject. */
export class Lane {
  readonly #concurrency: number;
  readonly #tasks = new Queue<() => unknown>();
  #running = 0;
  #starting = false;

  constructor(concurrency: number) {
    this.#concurrency = concurrency;
  }

  add(task: () => unknown): void {
    this.#tasks.push(task);
    this.#advance();
  }

  #advance(): void {
    if (this.#starting) return;
    this.#starting = true;
    while (this.#tasks.size > 0 && this.#running < this.#concurrency) {
      const result = this.#tasks.shift()();
      if (!isPromiseLike(result)) continue;
      this.#running++;
      result.then(() => {
        this.#running--;
        this.#advance();
      });
    }
    this.#starting = false;
  }
}
