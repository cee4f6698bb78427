// `millrace/hono` uses this file on every runtime, so it imports only types from Node and `ws`.
import type { Socket } from "node:net";
import type { WebSocket } from "ws";
import type { Part } from "../../core/bytes.js";
import { MillraceError, messageOf } from "../../core/errors.js";
import { tooLarge } from "../../ws/message.js";
import type { SocketSession } from "../../ws/session.js";
import type { SocketWire } from "../../ws/socket-wire.js";
import { reset } from "./response-wire.js";

const OPEN = 1;
const FINAL_TEXT = 0x81;
const FINAL_BINARY = 0x82;
/** `ws` answers every ping, and its pongs would pile up without limit for a peer that never reads. */
const MOST_UNREAD_PONGS = 1024;

function headerSize(size: number): number {
  return size < 126 ? 2 : size < 65_536 ? 4 : 10;
}

/** The messages as unmasked frames (RFC 6455, section 5.2), in one buffer. */
function packFrames(messages: readonly Part[]): Buffer {
  const sizes = messages.map((message) => Buffer.byteLength(message));
  const frames = Buffer.allocUnsafe(sizes.reduce((total, size) => total + headerSize(size) + size, 0));
  let at = 0;
  messages.forEach((message, i) => {
    const size = sizes[i];
    const header = headerSize(size);
    frames[at] = typeof message === "string" ? FINAL_TEXT : FINAL_BINARY;
    frames[at + 1] = header === 2 ? size : header === 4 ? 126 : 127;
    if (header === 4) frames.writeUInt16BE(size, at + 2);
    if (header === 10) frames.writeBigUInt64BE(BigInt(size), at + 2);
    if (typeof message === "string") frames.write(message, at + header);
    else frames.set(message, at + header);
    at += header + size;
  });
  return frames;
}

/** Whether `raw` is a socket of the `ws` package. */
export function isWs(raw: unknown): raw is WebSocket {
  const { pause, terminate } = Object(raw) as Partial<WebSocket>;
  return typeof pause === "function" && typeof terminate === "function";
}

/**
 * Leaves the handshake, reading and control frames to `ws`, and writes messages to the socket itself: `ws.send`
 * frames each one for each client, where these frames are shared by every client of a broadcast. A message may
 * always go uncompressed, so this holds under `permessage-deflate` too.
 */
export class WsWire implements SocketWire<Buffer> {
  readonly pack = packFrames;
  readonly #ws: WebSocket;
  readonly #socket: Socket;
  readonly #session: SocketSession<unknown>;
  #unreadPongs = 0;

  constructor(ws: WebSocket, socket: Socket, session: SocketSession<unknown>) {
    this.#ws = ws;
    this.#socket = socket;
    this.#session = session;
    // `ws` has one limit for a whole server, and no public way to set a socket's. Should this field go, that
    // limit still holds, and the session checks each message too.
    const { _receiver: receiver } = ws as { _receiver?: { _maxPayload?: number } };
    if (receiver?._maxPayload !== undefined) receiver._maxPayload = session.maxMessageBytes;
    socket.on("drain", () => {
      this.#unreadPongs = 0;
      session.ready();
    });
    ws.on("pong", () => session.alive());
    ws.on("ping", () => this.#pinged());
    ws.on("error", (error) => this.#failed(error));
  }

  get buffered(): number {
    return this.#socket.writableLength;
  }

  write(frames: Buffer): boolean {
    return this.#ws.readyState === OPEN && this.#socket.writable && this.#socket.write(frames);
  }

  close(code: number, reason: string): void {
    this.#ws.close(code, reason);
  }

  abort(): void {
    reset(this.#socket);
    this.#ws.terminate();
  }

  setPaused(paused: boolean): void {
    if (paused) this.#ws.pause();
    else this.#ws.resume();
  }

  ping(): void {
    if (this.#ws.readyState === OPEN) this.#ws.ping();
  }

  #pinged(): void {
    this.#session.alive();
    if (!this.#socket.writableNeedDrain || ++this.#unreadPongs <= MOST_UNREAD_PONGS) return;
    this.#session.flooded(
      new MillraceError("LIMIT_EXCEEDED", `The peer left ${MOST_UNREAD_PONGS} pongs unread.`),
    );
  }

  /** `ws` has already begun to close the socket, with the code that fits. */
  #failed(cause: NodeJS.ErrnoException): void {
    const session = this.#session;
    if (cause.code === "WS_ERR_UNSUPPORTED_MESSAGE_LENGTH")
      session.refuse(1009, tooLarge(session.maxMessageBytes));
    else {
      const code = cause.code === "WS_ERR_INVALID_UTF8" ? "INVALID_ENCODING" : "PARSE_FAILED";
      session.refuse(
        1007,
        new MillraceError(code, `The peer broke the protocol: ${messageOf(cause)}`, { cause }),
      );
    }
  }
}
