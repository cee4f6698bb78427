/** First in, first out, in constant amortized time. A value is let go as soon as it is taken. */
export class Queue<T> {
  #items: (T | undefined)[] = [];
  #head = 0;

  get size(): number {
    return this.#items.length - this.#head;
  }

  push(value: T): void {
    this.#items.push(value);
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
    if (this.#head === items.length) this.clear();
    else if (this.#head >= 32 && this.#head * 2 >= items.length) {
      this.#items = items.slice(this.#head);
      this.#head = 0;
    }
    return value;
  }

  clear(): void {
    this.#items = [];
    this.#head = 0;
  }
}
