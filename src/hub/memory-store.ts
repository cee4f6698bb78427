import { limitError } from "../core/limits.js";
import { noop } from "../core/promises.js";
import { Queue } from "../core/queue.js";
import { type Timer, unref } from "../core/turns.js";
import {
  type Draft,
  type Entry,
  type History,
  type Logs,
  PAGE_BYTES,
  type Page,
  type Position,
  type Range,
  randomTag,
  sizeOf,
  type TopicListener,
} from "./store.js";

interface Kept extends Entry {
  readonly time: number;
  readonly key: string | undefined;
}

interface Topic {
  head: Position;
  ended: boolean;
  used: number;
  readonly entries: Queue<Kept>;
  keys?: Map<string, Position>;
}

const LONGEST_SWEEP_MS = 60_000;

/** The default store. It lives and dies with its hub, and a new one's topics have new tags. */
export class MemoryLogs implements Logs {
  readonly #history: History;
  readonly #maxTopics: number;
  /** The least recently used comes first. */
  readonly #topics = new Map<string, Topic>();
  /** Topics that were only ever read, and have no reader now. They make room, so that readers can't fill the store. */
  readonly #vacant = new Set<string>();
  readonly #listeners = new Map<string, TopicListener>();
  #sweeper: Timer | undefined;

  constructor(history: History, maxTopics: number) {
    this.#history = history;
    this.#maxTopics = maxTopics;
  }

  async append(name: string, { event, json, key }: Draft): Promise<Position | undefined> {
    const now = Date.now();
    const topic = this.#open(name, now);
    const repeated = key === undefined ? undefined : topic.keys?.get(key);
    // Neither counts as use, or a publisher that kept trying would keep an ended topic for ever.
    if (repeated || topic.ended) return repeated;
    this.#touch(name, topic, now);
    const head = { seq: topic.head.seq + 1, tag: randomTag() };
    const entry = { seq: head.seq, tag: head.tag, prev: topic.head.tag, event, json, key, time: now };
    topic.head = head;
    topic.entries.push(entry);
    if (key !== undefined) topic.keys = (topic.keys ?? new Map()).set(key, head);
    this.#trim(topic, now);
    this.#announce(name, (listener) => listener.appended(entry));
    return head;
  }

  async end(name: string): Promise<void> {
    this.#use(name).ended = true;
    this.#announce(name, (listener) => listener.changed());
  }

  async read(name: string, range: Range): Promise<Page> {
    const topic = this.#use(name);
    const { head, ended, entries: kept } = topic;
    const wanted = "last" in range ? range.last : head.seq - range.after;
    const entries: Entry[] = [];
    for (let i = Math.max(0, kept.size - wanted), bytes = 0; i < kept.size && bytes < PAGE_BYTES; i++) {
      entries.push(kept.at(i));
      bytes += sizeOf(kept.at(i));
    }
    this.#noteIfVacant(name, topic);
    return { head, ended, entries };
  }

  watch(name: string, listener: TopicListener): () => void {
    // Used first, so that a topic whose time is up is freed whether or not a sweep has come by.
    if (this.#topics.has(name)) this.#use(name);
    this.#listeners.set(name, listener);
    this.#vacant.delete(name);
    return () => {
      const topic = this.#topics.has(name) ? this.#use(name) : undefined;
      this.#listeners.delete(name);
      if (topic) this.#noteIfVacant(name, topic);
    };
  }

  async members(_name: string, own: readonly string[]): Promise<readonly string[]> {
    return own;
  }

  watchMembers(): () => void {
    return noop;
  }

  close(): void {
    clearInterval(this.#sweeper);
    this.#topics.clear();
    this.#vacant.clear();
  }

  #use(name: string): Topic {
    const now = Date.now();
    const topic = this.#open(name, now);
    this.#touch(name, topic, now);
    return topic;
  }

  #open(name: string, now: number): Topic {
    const known = this.#topics.get(name);
    if (known && !this.#isIdle(name, known, now)) {
      this.#trim(known, now);
      return known;
    }
    if (known) this.#free(name);
    else this.#makeRoom(now);
    const topic: Topic = {
      head: { seq: 0, tag: randomTag() },
      ended: false,
      used: now,
      entries: new Queue(),
    };
    this.#topics.set(name, topic);
    this.#sweeper ??= unref(setInterval(() => this.#sweep(), Math.min(this.#history.ttl, LONGEST_SWEEP_MS)));
    return topic;
  }

  #touch(name: string, topic: Topic, now: number): void {
    // Moving one key again and again makes a large Map slow, so the order is kept only to the second.
    if (Math.floor(now / 1000) !== Math.floor(topic.used / 1000)) {
      this.#topics.delete(name);
      this.#topics.set(name, topic);
    }
    topic.used = now;
  }

  #announce(name: string, tell: (listener: TopicListener) => void): void {
    const listener = this.#listeners.get(name);
    if (listener) queueMicrotask(() => tell(listener));
    else this.#vacant.delete(name);
  }

  #noteIfVacant(name: string, { head, ended }: Topic): void {
    if (head.seq === 0 && !ended && !this.#listeners.has(name)) this.#vacant.add(name);
  }

  #isIdle(name: string, topic: Topic, now: number): boolean {
    return now - topic.used > this.#history.ttl && !this.#listeners.has(name);
  }

  #trim({ entries, keys }: Topic, now: number): void {
    const { size, ttl } = this.#history;
    while (entries.size > size || (entries.size > 0 && now - entries.at(0).time > ttl)) {
      const { key } = entries.shift();
      if (key !== undefined) keys?.delete(key);
    }
  }

  #makeRoom(now: number): void {
    if (this.#topics.size < this.#maxTopics) return;
    const [[oldest, topic]] = this.#topics;
    const [vacant] = this.#vacant;
    const spare = this.#isIdle(oldest, topic, now) ? oldest : vacant;
    if (spare === undefined) throw limitError(`The hub already has ${this.#maxTopics} topics`, "maxTopics");
    this.#free(spare);
  }

  #free(name: string): void {
    this.#topics.delete(name);
    this.#vacant.delete(name);
  }

  #sweep(): void {
    const now = Date.now();
    for (const [name, topic] of this.#topics) {
      if (this.#isIdle(name, topic, now)) this.#free(name);
      else this.#trim(topic, now);
    }
    if (this.#topics.size > 0) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }
}
