import { requireDelay } from "../../core/arguments.js";
import { invalid } from "../../core/errors.js";
import { unref } from "../../core/turns.js";
import {
  type Draft,
  type History,
  type HubStore,
  isPassing,
  type Logs,
  type Page,
  type Position,
  type Range,
  randomTag,
  samePosition,
  type TopicListener,
} from "../../hub/store.js";
import { Channels } from "./channels.js";
import { Redis, type RedisConnection } from "./client.js";
import { announcedEntry, type StoredEntry, storedEntry, unknownFormat } from "./entries.js";
import { APPEND, END, MEMBERS, READ } from "./scripts.js";

/** Options of `redisStore`. */
export interface RedisStoreOptions {
  /** What every key and channel begins with. Hubs with the same prefix share their topics. Default `"millrace:"`. */
  readonly prefix?: string;
  /** Milliseconds for Redis to answer, after which `publish` rejects with `STORE_UNAVAILABLE`. Default 5,000. */
  readonly timeout?: number;
  /** Milliseconds within which the members of a node that has crashed leave presence. Default 20,000. */
  readonly presenceTimeout?: number;
}

/** Stands for `Infinity`: some 300 years in milliseconds, which Lua still counts and prints exactly. */
const ENDLESS = 1e13;

function finite(value: number): string {
  return String(Math.min(Math.ceil(value), ENDLESS));
}

class RedisLogs implements Logs {
  readonly #connection: RedisConnection;
  readonly #redis: Redis;
  readonly #channels: Channels;
  readonly #prefix: string;
  readonly #presenceTimeout: number;
  readonly #history: History;
  /** How often a watched topic's keys are given more time. */
  readonly #touchEvery: number;
  readonly #id = randomTag() + randomTag();
  // A client with no listener for its errors ends the process when Redis goes away.
  readonly #ignore = (): void => {};

  constructor(
    connection: RedisConnection,
    redis: Redis,
    prefix: string,
    presenceTimeout: number,
    history: History,
  ) {
    this.#connection = connection;
    this.#redis = redis;
    this.#channels = new Channels(redis);
    this.#prefix = prefix;
    this.#presenceTimeout = presenceTimeout;
    this.#history = history;
    this.#touchEvery = Math.min(Math.max(history.ttl / 3, 500), 30_000);
    connection.on("error", this.#ignore);
  }

  async append(topic: string, { event, json, key = "" }: Draft): Promise<Position | undefined> {
    const { size, ttl } = this.#history;
    const [status, seq, tag] = await this.#onLog(
      APPEND,
      topic,
      ttl,
      finite(size),
      randomTag(),
      event,
      json,
      key,
    );
    return status === "ended" ? undefined : { seq: Number(seq), tag: String(tag) };
  }

  async end(topic: string): Promise<void> {
    await this.#onLog(END, topic, this.#history.ttl);
  }

  async read(topic: string, range: Range): Promise<Page> {
    // It may be the last sign of a reader who leaves just before the next one, so it covers that wait too.
    const lease = this.#history.ttl + 2 * this.#touchEvery;
    const where = "last" in range ? ["last", finite(range.last)] : ["after", finite(range.after)];
    const [, seq, tag, ended, entries] = await this.#onLog(READ, topic, lease, ...where);
    return {
      head: { seq: Number(seq), tag: String(tag) },
      ended: ended !== "",
      entries: (entries as StoredEntry[]).map((entry) => storedEntry(topic, entry)),
    };
  }

  watch(topic: string, listener: TopicListener): () => void {
    let head: Position | undefined;
    let heard = false;
    const unlisten = this.#channels.listen(this.#key(topic, "meta"), {
      joined: () => listener.changed(),
      refused: (error) => listener.failed(error),
      message(text): void {
        const entry = announcedEntry(text);
        heard = true;
        if (entry) head = { seq: entry.seq, tag: entry.tag };
        if (entry) listener.appended(entry);
        else listener.changed();
      },
    });
    // It also notices a quiet topic that was wiped, which nothing announces.
    const touched = (page: Page): void => {
      // On a busy topic the two heads differ all the time, so they are compared once it has been quiet.
      const untold = !heard && (page.ended || !samePosition(page.head, head));
      heard = false;
      if (!untold) return;
      head = page.head;
      listener.changed();
    };
    // A reader that is up to date sends no command, so this is how it learns of a client that was closed.
    const failed = (error: unknown): void => {
      if (!isPassing(error)) listener.failed(error);
    };
    return every(this.#touchEvery, () => this.read(topic, { last: 0 }).then(touched, failed), unlisten);
  }

  async members(topic: string, own: readonly string[]): Promise<readonly string[]> {
    const lease = finite(this.#presenceTimeout * 0.75);
    const [, ...hubs] = await this.#run(
      MEMBERS,
      topic,
      [this.#key(topic, "members")],
      [this.#id, lease, own.join("\n")],
    );
    return (hubs as string[]).flatMap((lines) => (lines === "" ? [] : lines.split("\n")));
  }

  watchMembers(topic: string, listener: Omit<TopicListener, "appended">): () => void {
    const unlisten = this.#channels.listen(this.#key(topic, "members"), {
      joined: () => listener.changed(),
      refused: (error) => listener.failed(error),
      message: (sender) => {
        if (sender !== this.#id) listener.changed();
      },
    });
    // A lease lasts three quarters of the timeout, so a dead hub is noticed within the last one.
    return every(this.#presenceTimeout / 5, () => listener.changed(), unlisten);
  }

  close(): void {
    this.#channels.close();
    this.#connection.off("error", this.#ignore);
  }

  /** The braces make a hash tag. Encoding keeps a topic's own braces out of it, and no two topics alike. */
  #key(topic: string, part: string): string {
    return `${this.#prefix}{${encodeURIComponent(topic)}}:${part}`;
  }

  #onLog(script: string, topic: string, lease: number, ...args: string[]): Promise<unknown[]> {
    const base = this.#key(topic, "");
    const keys = [`${base}meta`, `${base}log`, `${base}keys`];
    return this.#run(script, topic, keys, [finite(this.#history.ttl), finite(lease), randomTag(), ...args]);
  }

  async #run(script: string, topic: string, keys: string[], args: string[]): Promise<unknown[]> {
    const reply = (await this.#redis.send(keys[0], [
      "EVAL",
      script,
      `${keys.length}`,
      ...keys,
      ...args,
    ])) as unknown[];
    if (reply[0] === "version") throw unknownFormat(topic, reply[1]);
    return reply;
  }
}

/** Runs `task` every `period` milliseconds until the result is called, which also calls `onStop`. */
function every(period: number, task: () => unknown, onStop: () => void): () => void {
  const timer = unref(setInterval(task, period));
  return () => {
    clearInterval(timer);
    onStop();
  };
}

/**
 * Keeps a hub's topics in Redis 7.0 or later, one server or a cluster, so that any number of nodes share them. It
 * sends its commands through `client`, which stays yours to close, and opens one more connection to each server.
 */
export function redisStore(client: RedisConnection, options: RedisStoreOptions = {}): HubStore {
  const { prefix = "millrace:", timeout = 5000, presenceTimeout = 20_000 } = options;
  if (typeof prefix !== "string" || /[{}]/.test(prefix))
    throw invalid("prefix", "text without braces", prefix);
  requireDelay("timeout", timeout, 1);
  requireDelay("presenceTimeout", presenceTimeout, 1);
  const redis = new Redis(client, timeout);
  return { open: (history) => new RedisLogs(client, redis, prefix, presenceTimeout, history) };
}
