import { once } from "node:events";
import { request } from "node:http";
import { connect as connectHttp2 } from "node:http2";
import { connect } from "node:net";
import type { Readable } from "node:stream";
import { onTestFinished } from "vitest";

/** Keeps what arrives. While it is paused it reads nothing, so the sender's buffers fill. */
export class Reading {
  /** Everything so far, as UTF-8. It stays empty once `keep` is off. */
  text = "";
  bytes = 0;
  keep = true;
  /** Set when nothing more will come: whether the end was a proper one. */
  outcome: "whole" | "broken" | undefined;
  readonly ended: Promise<"whole" | "broken">;

  constructor(
    readonly stream: Readable,
    /** Drops the connection. */
    readonly leave: () => void,
    isWhole: () => boolean,
  ) {
    const decoder = new TextDecoder();
    stream.on("data", (chunk) => {
      this.bytes += chunk.length;
      if (this.keep) this.text += decoder.decode(chunk, { stream: true });
    });
    stream.on("error", () => {});
    this.ended = new Promise((resolve) => {
      stream.on("close", () => {
        this.outcome = isWhole() ? "whole" : "broken";
        resolve(this.outcome);
      });
    });
  }

  pause() {
    this.stream.pause();
  }

  resume() {
    this.stream.resume();
  }

  /** From now on, rests for a timer's tick after each chunk. */
  throttle() {
    this.stream.on("data", () => {
      this.pause();
      setTimeout(() => this.resume(), 1);
    });
    this.resume();
  }

  /** Resolves once `text` holds `part`, and rejects if it ends first. It needs no timer, so timers may be fake. */
  async until(part: string) {
    while (!this.text.includes(part)) {
      if (this.outcome) throw new Error(`It ended without ${JSON.stringify(part)}: ${this.text.slice(-300)}`);
      await new Promise((resolve) => {
        const look = () => resolve(this.stream.off("data", look).off("close", look));
        this.stream.on("data", look).on("close", look);
      });
    }
  }
}

/** A bare TCP connection to a port of this machine, closed when the test ends. `send` writes bytes as they are. */
export async function rawSocket(port: number) {
  const socket = connect(port, "127.0.0.1");
  const leave = () => void socket.destroy();
  onTestFinished(leave);
  await once(socket, "connect");
  const reading = new Reading(socket, leave, () => socket.readableEnded && !socket.errored);
  return Object.assign(reading, { socket, send: (data: string | Uint8Array) => void socket.write(data) });
}

export interface RequestOptions {
  readonly method?: string;
  readonly headers?: Record<string, string>;
  readonly http2?: boolean;
}

export type Answer = Reading & { status: number; headers: Record<string, string | string[] | undefined> };

/** Makes a request on a connection of its own, closed when the test ends. `leave` works before the answer too. */
export function ask(url: string, { method = "GET", headers, http2 }: RequestOptions = {}) {
  let leave: () => void;
  const answer = new Promise<Answer>((resolve, reject) => {
    if (http2) {
      const { origin, pathname, search } = new URL(url);
      const session = connectHttp2(origin).on("error", reject);
      const stream = session.request({ ":path": pathname + search, ":method": method, ...headers });
      leave = () => session.destroy();
      stream.on("error", reject).end();
      stream.on("response", (head) => {
        const reading = new Reading(stream, leave, () => stream.rstCode === 0 && !session.destroyed);
        resolve(Object.assign(reading, { status: head[":status"], headers: head }));
      });
    } else {
      const sent = request(url, { method, headers, agent: false }, (response) => {
        const reading = new Reading(response, leave, () => response.complete);
        resolve(Object.assign(reading, { status: response.statusCode, headers: response.headers }));
      });
      leave = () => void sent.destroy();
      sent.on("error", reject).end();
    }
  });
  answer.catch(() => {});
  onTestFinished(leave);
  return Object.assign(answer, { leave });
}

/** The `data` of each whole event in the text of an event stream. */
export function dataOf(text: string): string[] {
  return text
    .split("\n\n")
    .slice(0, -1)
    .map((block) => block.split("\n").filter((line) => line.startsWith("data: ")))
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map((line) => line.slice(6)).join("\n"));
}
