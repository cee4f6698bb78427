import type { MillraceError } from "millrace";
import { EventSource } from "millrace/sse";
import { WebSocket } from "millrace/ws";
import type { ChatEvent, Frame, Seat } from "./event.js";

/** A seat, and the id of the last event that the page has shown there, or `""`. */
export interface Place extends Seat {
  readonly lastEventId: string;
}

/** What a connection tells the page. */
export interface Listener {
  frame(frame: Frame): void;
  state(state: "open" | "reconnecting"): void;
}

/** A connection to a room. After a break it goes on from where it stopped. */
export interface Connection {
  /** Resolves after `signal` has aborted, and rejects if the connection can't go on. */
  readonly done: PromiseLike<unknown>;
  send(message: string): Promise<void>;
}

/** Reads server-sent events, and sends with POST. The client reconnects and resumes by itself. */
export function overSse({ room, user, lastEventId }: Place, on: Listener, signal: AbortSignal): Connection {
  const url = `/chat/${encodeURIComponent(room)}?${new URLSearchParams({ user })}`;
  const source = new EventSource(url, { lastEventId, reconnect: { maxDelay: 5000 } });
  source.onopen = () => on.state("open");
  source.onerror = () => on.state("reconnecting");
  return {
    done: source
      .asObservable<ChatEvent>({ onGap: ({ id }) => on.frame({ type: "gap", room, id }) })
      .subscribe(({ id, data }) => on.frame({ ...data, id }), { signal }),
    async send(message) {
      const headers = { "content-type": "application/json" };
      const response = await fetch(url, { method: "POST", headers, body: JSON.stringify({ message }) });
      if (!response.ok) throw new Error(await response.text());
    },
  };
}

/** Reads and sends over one socket. A WebSocket doesn't reconnect by itself, so this loop does. */
export function overWebSocket(
  { room, user, lastEventId }: Place,
  on: Listener,
  signal: AbortSignal,
): Connection {
  const url = `${location.origin.replace("http", "ws")}/chat/${encodeURIComponent(room)}/ws`;
  let socket: WebSocket;
  function receive(frame: Frame): void {
    lastEventId = frame.id;
    on.frame(frame);
  }
  async function stayConnected(): Promise<void> {
    while (!signal.aborted) {
      socket = new WebSocket(`${url}?${new URLSearchParams({ user, lastEventId })}`);
      socket.onopen = () => on.state("open");
      try {
        await socket
          .asObservable<Frame>({ parse: (text) => JSON.parse(`${text}`) })
          .subscribe(receive, { signal });
      } catch (error) {
        // 1001 is a shutdown and 1006 a lost connection. Any other close is the server's verdict.
        if (![1001, 1006].includes((error as MillraceError).closeCode ?? 0)) throw error;
      }
      if (signal.aborted) return;
      on.state("reconnecting");
      await new Promise((resolve) => setTimeout(resolve, 500 + Math.random() * 1000));
    }
  }
  return {
    done: stayConnected(),
    async send(message) {
      if (socket.readyState !== WebSocket.OPEN) throw new Error("There is no connection.");
      await socket.send({ message });
    },
  };
}
