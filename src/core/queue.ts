/** An emptied queue keeps this much room, so that one value at a time allocates nothing. */
const SPARE = 32;

/** First in, first out, in constant amortized time. A value is let go as soon as it is taken. */
export class Queue<T> {
  #items: (T | undefined)[] = [];
  #head = 0;
  #tail = 0;

  get size(): number {
    return this.#tail - this.#head;
  }

  push(value: T): void {
    this.#items[this.#tail++] = value;
  }

  /** The value `index` places from the front. The caller checks `size` first. */
  at(index: number): T {
    return this.#items[this.#head + index] as T;
  }

  /** Takes the oldest value. The caller checks `size` first, since `undefined` can be a value. */
  shift(): T {
    const items = this.#items;
    const value = items[this.#head] as T;
    items[this.#head++] = undefined;
    if (this.#head === this.#tail) {
      if (items.length > SPARE) this.#items = [];
      this.#head = this.#tail = 0;
    } else if (this.#head >= SPARE && this.#head * 2 >= this.#tail) {
      this.#items = items.slice(this.#head, this.#tail);
      this.#tail -= this.#head;
      this.#head = 0;
    }
    return value;
  }

  clear(): void {
    if (this.#tail > 0) this.#items = [];
    this.#head = this.#tail = 0;
  }
}
