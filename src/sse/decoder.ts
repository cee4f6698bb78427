import { createParser, type EventSourceMessage } from "eventsource-parser";
import { byteLength } from "../core/bytes.js";
import { MillraceError } from "../core/errors.js";
import { limitError } from "../core/limits.js";
import { type Format, type Mark, PREFIX, VERSION } from "./protocol.js";

/** One event as it came, with what the control comments said of it. */
export interface Frame {
  readonly id: string;
  readonly event: string;
  readonly data: string;
  readonly format: Format | undefined;
  /** Set on an event that is ours and not the user's. */
  readonly mark: Mark | undefined;
}

/** What outlasts one response. The decoder keeps it up to date. */
export interface Session {
  lastId: string;
  resumable?: boolean;
  /** The server's heartbeat period in milliseconds, 0 for none. */
  heartbeat?: number;
  retry?: number;
}

const BLANK_LINE_AT_END = /(\n\r?\n|\r\r)$/;
const HELLO = /^hello version=(\S*)(?: heartbeat=(\d{1,10}))?(?: resumable=(true))?/;

/** Reads one response's bytes. It does no I/O. */
export class Decoder {
  /** The server has said hello, so a body that ends without "finished" was cut. */
  greeted = false;
  /** `true` once the stream has finished; an error once it has ended in any other way. */
  outcome: true | MillraceError | undefined;

  // The parser drops the one byte-order mark that the standard allows.
  readonly #text = new TextDecoder("utf-8", { ignoreBOM: true });
  readonly #parser: { feed(text: string): void };
  readonly #session: Session;
  readonly #maxBytes: number;
  readonly #onFrame: (frame: Frame) => void;
  #format: Format | undefined;
  #mark: Mark | undefined;
  /** Bytes of the unfinished event, less those in the chunk where it began. The parser's own limit has holes. */
  #pending = 0;

  constructor(session: Session, maxBytes: number, onFrame: (frame: Frame) => void) {
    this.#session = session;
    this.#maxBytes = maxBytes;
    this.#onFrame = onFrame;
    this.#parser = createParser({
      onEvent: (message) => this.#event(message),
      onComment: (text) => this.#comment(text),
      onId: (id) => {
        this.#pending = 0;
        if (!this.outcome) session.lastId = id;
      },
      onRetry: (retry) => {
        session.retry = retry;
      },
    });
  }

  feed(bytes: Uint8Array): void {
    const text = this.#text.decode(bytes, { stream: true });
    this.#pending += bytes.length;
    this.#parser.feed(text);
    if (BLANK_LINE_AT_END.test(text.slice(-3))) this.#pending = 0;
    if (this.#pending > this.#maxBytes) this.#tooLarge();
  }

  #event({ event = "message", data }: EventSourceMessage): void {
    const mark = this.#mark;
    const id = this.#session.lastId;
    this.#mark = undefined;
    this.#pending = 0;
    const size = data.length + event.length + id.length;
    if (size * 3 > this.#maxBytes && byteLength(data + id + event) - 7 > this.#maxBytes) this.#tooLarge();
    if (this.outcome) return;
    if (mark === "error") this.outcome = new MillraceError("SOURCE_FAILED", data);
    else this.#onFrame({ id, event, data, format: this.#format, mark });
  }

  #comment(text: string): void {
    this.#pending = Math.max(0, this.#pending - text.length - 2);
    if (!text.startsWith(PREFIX)) return;
    const word = text.slice(PREFIX.length);
    if (word === "json" || word === "text") this.#format = word;
    else if (word === "error" || word === "gap" || word === "last") this.#mark = word;
    else if (word === "resumable") this.#session.resumable = true;
    else if (word === "finished") this.outcome ??= true;
    else if (word === "reconnect") {
      this.outcome ??= new MillraceError("RECONNECT_REQUESTED", "The server asked for a new connection.");
    } else this.#greet(HELLO.exec(word));
  }

  #greet(hello: RegExpExecArray | null): void {
    if (hello === null) return;
    this.greeted = true;
    this.#session.heartbeat = Number(hello[2] ?? 0);
    this.#session.resumable ||= hello[3] !== undefined;
    if (hello[1] === `${VERSION}`) return;
    const message = `The stream has version ${hello[1].slice(0, 20)} of the protocol, and this client reads ${VERSION}.`;
    this.outcome ??= new MillraceError("UNSUPPORTED_VERSION", message);
  }

  #tooLarge(): void {
    this.outcome ??= limitError(`An event is larger than ${this.#maxBytes} bytes`, "maxEventBytes");
  }
}
