import { beginBroadcast, endBroadcast } from "../core/broadcast.js";
import type { Outlet } from "../core/outlet.js";
import { nextTurn, type Timer } from "../core/turns.js";
import { dismiss } from "./closing.js";
import { retryLater } from "./retry.js";
import { type Logs, randomTag } from "./store.js";

interface Seat {
  readonly out: Outlet<unknown[]>;
  /** Absent for one who only watches. */
  readonly line: string | undefined;
  /** The latest list that was asked for after it joined, and the last that it was sent. */
  latest?: Listing;
  sent?: Listing;
}

interface Listing {
  readonly text: string;
  readonly members: unknown[];
}

/** A member is stored as "<time of joining> <tag> <JSON>", so that every node sorts the list alike. */
const TIME_DIGITS = 16;
let lastJoin = 0;

function lineOf(json: string): string {
  // In microseconds, so that joins within one millisecond keep their order.
  lastJoin = Math.max(lastJoin + 1, Date.now() * 1000);
  return `${String(lastJoin).padStart(TIME_DIGITS, "0")} ${randomTag()} ${json}`;
}

function memberOf(line: string): unknown {
  return JSON.parse(line.slice(line.indexOf(" ", TIME_DIGITS + 1)));
}

/** The presence of one topic on one node. Changes that come together cost one exchange with the store. */
export class Roster {
  readonly #logs: Logs;
  readonly #topic: string;
  readonly #onDeserted: () => void;
  readonly #unwatch: () => void;
  readonly #seats = new Set<Seat>();
  #listing: Listing | undefined;
  /** The exchange in progress, and the one that is to follow it. */
  #current: Promise<void> | undefined;
  #next: Promise<void> | undefined;
  #failures = 0;
  #retry: Timer | undefined;

  constructor(logs: Logs, topic: string, onDeserted: () => void) {
    this.#logs = logs;
    this.#topic = topic;
    this.#onDeserted = onDeserted;
    this.#unwatch = logs.watchMembers(topic, {
      changed: () => void this.#renew(),
      failed: (error) => this.#fail(error),
    });
  }

  join(out: Outlet<unknown[]>, json: string | undefined): void {
    const seat: Seat = { out, line: json === undefined ? undefined : lineOf(json) };
    this.#seats.add(seat);
    out.onResume = (): void => send(seat);
    out.onRelease(() => {
      this.#seats.delete(seat);
      return this.#renew();
    });
    void this.#renew();
  }

  /** Cancels everyone here, and waits until the store knows. */
  close(): Promise<void> {
    for (const { out } of [...this.#seats]) dismiss(out);
    return this.#renew();
  }

  #renew(): Promise<void> {
    this.#next ??= (this.#current ?? new Promise<void>(nextTurn)).then(() => {
      this.#current = this.#next;
      this.#next = undefined;
      return this.#exchange();
    });
    return this.#next;
  }

  async #exchange(): Promise<void> {
    const seats = [...this.#seats];
    clearTimeout(this.#retry);
    this.#retry = undefined;
    try {
      const own = seats.flatMap(({ line }) => line ?? []);
      this.#show(seats, await this.#logs.members(this.#topic, own));
      this.#failures = 0;
    } catch (error) {
      // With nobody left there is no need to try again: the store forgets a hub that falls silent.
      if (this.#seats.size > 0) this.#retry = retryLater(error, ++this.#failures, () => void this.#renew());
      if (this.#retry === undefined) this.#fail(error);
    }
    this.#current = undefined;
    if (this.#seats.size > 0 || this.#next) return;
    this.#unwatch();
    this.#onDeserted();
  }

  #fail(error: unknown): void {
    for (const { out } of this.#seats) out.fail(error);
  }

  #show(seats: readonly Seat[], lines: readonly string[]): void {
    const sorted = lines.toSorted();
    const text = sorted.join("\n");
    if (text !== this.#listing?.text) this.#listing = { text, members: sorted.map(memberOf) };
    beginBroadcast();
    for (const seat of seats) {
      seat.latest = this.#listing;
      send(seat);
    }
    endBroadcast();
  }
}

/** A reader that is paused gets only the latest list when it goes on. */
function send(seat: Seat): void {
  if (seat.latest === undefined || seat.latest === seat.sent || !seat.out.flowing) return;
  seat.sent = seat.latest;
  seat.out.emit(seat.latest.members);
}
