import { joinParts, type Part } from "./bytes.js";
import { Queue } from "./queue.js";

/** The size at which a batch is closed, and so about the most that one write carries. */
export const BATCH_BYTES: number = 65_536;

/** With more parts than this, a batch takes several times its size in memory. */
const MANY_PARTS = 1024;
/** A connection with this many batches waiting is behind, and no longer shares writes with the others. */
const BEHIND = 8;

/** Parts that wait to be sent, grouped into writes. */
export class Batches {
  /** The total of the sizes that wait. */
  size = 0;

  readonly #joinable: boolean;
  #open: Part[] | undefined;
  #openSize = 0;
  /** Only a connection that is behind has any. */
  #closed: Queue<{ readonly parts: Part[]; readonly size: number }> | undefined;

  /** If `joinable`, tiny parts that have to wait are joined, so that `size` stays near the memory they take. */
  constructor(joinable: boolean) {
    this.#joinable = joinable;
  }

  /** `size` is above 0. */
  add(part: Part, size: number): void {
    if (this.#open === undefined) this.#open = [part];
    else if (this.#openSize < BATCH_BYTES) this.#open.push(part);
    else {
      this.#closed ??= new Queue();
      const join = this.#joinable && this.#closed.size >= BEHIND && this.#open.length > MANY_PARTS;
      this.#closed.push({ parts: join ? [joinParts(this.#open)] : this.#open, size: this.#openSize });
      this.#open = [part];
      this.#openSize = 0;
    }
    this.#openSize += size;
    this.size += size;
  }

  /** Takes the oldest batch. The caller checks `size` first. */
  take(): Part[] {
    if (this.#closed?.size) {
      const { parts, size } = this.#closed.shift();
      this.size -= size;
      return parts;
    }
    const parts = this.#open as Part[];
    this.clear();
    return parts;
  }

  clear(): void {
    this.#open = this.#closed = undefined;
    this.size = this.#openSize = 0;
  }
}
