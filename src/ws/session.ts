import { encodeOnce } from "../core/broadcast.js";
import type { CloseReason, ConnectionOptions } from "../core/connection.js";
import { MillraceError } from "../core/errors.js";
import {
  HEARTBEAT,
  limitError,
  MAX_MESSAGE_BYTES,
  STALL_TIMEOUT,
  sizeOption,
  timeOption,
} from "../core/limits.js";
import { Outbox } from "../core/outbox.js";
import { type Parser, parserOf } from "../core/parse.js";
import { type Timer, unref } from "../core/turns.js";
import { Incoming, type IncomingOwner } from "./incoming.js";
import { encodeMessage, exceeds, type MessageData, tooLarge } from "./message.js";
import { NO_WIRE, type SocketWire } from "./socket-wire.js";

/** The options of a server's socket. `maxBuffered` also limits incoming messages that can't be paused. */
export interface SessionOptions<T> extends ConnectionOptions {
  /** A function of the raw data, or a Standard Schema for its JSON. A failure closes the socket with 1007. */
  readonly parse?: Parser<T, MessageData>;
  /** The largest incoming message, in bytes. A larger one closes the socket with 1009. Default 1 MiB. */
  readonly maxMessageBytes?: number;
  /** Milliseconds between pings. A peer that misses two is dropped. Default 15,000; `false` for none. */
  readonly heartbeat?: number | false;
}

const MISSED_PINGS = 2;
/** How long a route that may or may not be at work on a departed peer's messages is given to show it. */
const BENEFIT_OF_DOUBT_MS = 1000;
/** A close frame has room for this much text. */
const REASON_BYTES = 123;

const REFUSALS: Record<number, string> = {
  1007: "The message is malformed.",
  1008: "Too many messages are waiting.",
  1009: "The message is too large.",
};

function truncated(text: string): string {
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(REASON_BYTES)).read);
}

/** One WebSocket of a route, on any runtime: what it sends, what it receives, and how it ends. */
export class SocketSession<T> extends Outbox<unknown, SocketWire> implements IncomingOwner {
  readonly movable = true;
  readonly incoming: Incoming<T>;
  readonly maxMessageBytes: number;

  readonly #heartbeat: number;
  readonly #stallTimeout: number;
  #unanswered = 0;
  #closeCode = 1001;
  #closeReason = "";
  #peerGone = false;
  #lingering: Timer | undefined;

  constructor(options: SessionOptions<T>) {
    super(options);
    const { parse, maxMessageBytes, heartbeat, stallTimeout } = options;
    this.maxMessageBytes = sizeOption("maxMessageBytes", maxMessageBytes, MAX_MESSAGE_BYTES);
    this.#heartbeat = timeOption("heartbeat", heartbeat, HEARTBEAT);
    this.#stallTimeout = timeOption("stallTimeout", stallTimeout, STALL_TIMEOUT);
    this.incoming = new Incoming(this, this.maxBuffered, parse === undefined ? undefined : parserOf(parse));
  }

  /** The socket has opened. */
  begin(wire: SocketWire): void {
    if (this.closed) wire.close(1011, "");
    else {
      if (wire.ping) this.startHeartbeat(this.#heartbeat, () => this.#beat());
      this.attach(wire);
    }
  }

  receive(data: MessageData): void {
    this.alive();
    if (exceeds(data, this.maxMessageBytes)) this.refuse(1009, tooLarge(this.maxMessageBytes));
    else this.incoming.push(data);
  }

  /** The peer has shown a sign of life. */
  alive(): void {
    this.#unanswered = 0;
  }

  override ready(): void {
    this.alive();
    super.ready();
  }

  /** The socket has closed. What the peer sent before it left still reaches the route. */
  ended(): void {
    if (this.#peerGone) return;
    this.#peerGone = true;
    this.incoming.inbox.end();
    this.progressed();
    if (!this.closed) this.attach(NO_WIRE);
  }

  refuse(code: number, error: MillraceError): void {
    if (this.reason !== "invalid") this.report(error);
    if (!this.reason) this.#closeCode = code;
    this.conclude("invalid", REFUSALS[code] ?? "");
    this.incoming.inbox.end();
  }

  /** The peer sends more than it reads, in a way that no pause can hold back. */
  flooded(error: MillraceError): void {
    this.drop("overflow", error);
  }

  setPaused(paused: boolean): boolean {
    this.alive();
    this.wire?.setPaused?.(paused);
    return this.wire?.setPaused !== undefined;
  }

  /** After the peer has gone, the source lives only for as long as the route still has its messages in hand. */
  progressed(): void {
    if (!this.#peerGone || this.closed) return;
    const { inbox, wanted } = this.incoming;
    const behind = inbox.observed && inbox.size > 0;
    const unsure = inbox.observed || (inbox.size > 0 && !wanted);
    clearTimeout(this.#lingering);
    if (this.reason || !unsure) this.left();
    else if (!behind) this.#lingering = unref(setTimeout(() => this.left(), BENEFIT_OF_DOUBT_MS));
    else if (this.#stallTimeout > 0)
      this.#lingering = unref(setTimeout(() => this.#giveUp(), this.#stallTimeout));
  }

  override complete(): void {
    if (this.#peerGone) this.left();
    else super.complete();
  }

  protected encode(value: unknown): void {
    if (!this.#peerGone) this.add(typeof value === "string" ? value : encodeOnce(this, value, encodeMessage));
    // The last message has had its answer, and nobody is there for more.
    else if (this.incoming.inbox.size === 0) this.left();
  }

  protected farewell(reason: CloseReason, message: string): void {
    if (reason === "finished") this.#closeCode = 1000;
    if (reason === "failed") this.#closeCode = 1011;
    if (this.#closeCode !== 1001) this.#closeReason = truncated(message);
  }

  protected hangUp(wire: SocketWire): void {
    if (this.#peerGone) this.left();
    else wire.close(this.#closeCode, this.#closeReason);
  }

  protected override release(): void {
    clearTimeout(this.#lingering);
    this.incoming.inbox.end();
  }

  #giveUp(): void {
    const { size } = this.incoming.inbox;
    this.report(
      limitError(
        `The route took none of a departed peer's ${size} messages in ${this.#stallTimeout} ms`,
        "stallTimeout",
      ),
    );
    this.left();
  }

  #beat(): void {
    if (this.reason || this.#peerGone) return;
    // While we aren't reading, a pong can't arrive; while the wire is full, the stall timer is the judge.
    if (this.incoming.paused || (this.#stallTimeout > 0 && this.wire?.buffered)) this.alive();
    if (this.#unanswered++ < MISSED_PINGS) this.wire?.ping?.();
    else {
      const message = `The peer answered neither of two pings, ${this.#heartbeat} ms apart. The option "heartbeat" sets this.`;
      this.drop("unresponsive", new MillraceError("CONNECTION_LOST", message, { option: "heartbeat" }));
    }
  }
}
