import { MillraceError } from "../core/errors.js";

/** A place in a topic's log: an entry, or with `seq` 0 the log's beginning. */
export interface Position {
  /** Counts the topic's entries from 1, with no holes. */
  readonly seq: number;
  /** Random, so that it tells this entry from one that took its number after data was lost. */
  readonly tag: string;
}

/** A message in a log. */
export interface Entry extends Position {
  /** The tag of the position before it. */
  readonly prev: string;
  readonly event: string;
  readonly json: string;
}

/** A message to append. */
export interface Draft extends Pick<Entry, "event" | "json"> {
  readonly key: string | undefined;
}

/** A stretch of a log, and the log's state at the same instant. */
export interface Page {
  /** The latest position, which outlives its entry. */
  readonly head: Position;
  readonly ended: boolean;
  readonly entries: readonly Entry[];
}

/** Where a page begins: after a sequence number, or that many entries before the head. */
export type Range = { readonly after: number } | { readonly last: number };

/** How much of each topic to keep. Either may be `Infinity`. */
export interface History {
  /** Entries. */
  readonly size: number;
  /** Milliseconds, for an entry and for a topic that nobody writes to, reads or watches. */
  readonly ttl: number;
}

/** Hears of a topic. It is never called from inside a call to the store. */
export interface TopicListener {
  /** An entry was appended. This may be late, repeated or left out: the hub checks how entries link up. */
  appended(entry: Entry): void;
  /** The topic has ended, or an entry may have gone untold, such as before the watch took hold. */
  changed(): void;
  /** The store can't watch the topic, and waiting won't help. */
  failed(error: unknown): void;
}

/**
 * One hub's access to the logs. A store keeps and announces; replay, the hand-over to live entries and gaps are
 * the hub's. Calls take effect atomically, in the order in which they were made. `append`, `end` and `read` create
 * a topic that is missing, with a new tag for its beginning. A call that may succeed later rejects, within a
 * bounded time, with the code `STORE_UNAVAILABLE`.
 */
export interface Logs {
  /**
   * Gives the new entry's position, or that of a kept entry with the same key. Otherwise, on an ended topic, it
   * gives `undefined`.
   */
  append(topic: string, draft: Draft): Promise<Position | undefined>;
  end(topic: string): Promise<void>;
  /** The first kept entries in `range`: at least one if there is any, and no more once past `PAGE_BYTES`. */
  read(topic: string, range: Range): Promise<Page>;
  /** Keeps the topic from being freed, until the result is called. There is one watch per topic at a time. */
  watch(topic: string, listener: TopicListener): () => void;
  /** Replaces this hub's members of a topic, and gives those of every living hub. None holds a line break. */
  members(topic: string, own: readonly string[]): Promise<readonly string[]>;
  /** Calls `changed` when another hub's members may have, and when this hub has to show that it lives. */
  watchMembers(topic: string, listener: Omit<TopicListener, "appended">): () => void;
  /** Releases what the store itself has opened. */
  close(): void;
}

/** Where a hub keeps its topics, such as `redisStore(client)`. */
export interface HubStore {
  /** Called once by each hub that is given the store. */
  open(history: History): Logs;
}

/** About how much one read gives, and so what one replaying reader holds for each topic. */
export const PAGE_BYTES: number = 131_072;
/** What an entry counts as beyond its name and JSON. */
export const ENTRY_OVERHEAD: number = 128;

/** What an entry counts as in a page, or among those held for a slow reader. */
export function sizeOf({ event, json }: Entry): number {
  return event.length + json.length + ENTRY_OVERHEAD;
}

/** Eight letters and digits, or now and then fewer. It has to differ, not to be secret. */
export function randomTag(): string {
  return Math.floor(Math.random() * 36 ** 8).toString(36);
}

/** Whether both name one entry, and not only one number. */
export function samePosition(a: Position, b: Position | undefined): boolean {
  return a.seq === b?.seq && a.tag === b.tag;
}

/** Whether `entry` is the very next after `position`. */
export function follows(entry: Entry, position: Position | undefined): boolean {
  return entry.seq - 1 === position?.seq && entry.prev === position.tag;
}

/** Whether a store's error says that the call may succeed later. */
export function isPassing(error: unknown): boolean {
  return error instanceof MillraceError && error.code === "STORE_UNAVAILABLE";
}
