import { EventSource } from "millrace/sse";
import type { ChatEvent, Seat } from "./event.js";

/** What a connection tells the page. */
export interface Listener {
  event(event: ChatEvent): void;
  state(state: "open" | "reconnecting"): void;
}

/** A place in a room, which reconnects by itself. */
export interface Connection {
  /** Resolves after `signal` has aborted, and rejects if the connection can't go on. */
  readonly done: PromiseLike<unknown>;
  send(message: string): Promise<void>;
}

/** Reads server-sent events, and sends with POST. */
export function overSse({ room, user }: Seat, on: Listener, signal: AbortSignal): Connection {
  const url = `/chat/${encodeURIComponent(room)}?${new URLSearchParams({ user })}`;
  const source = new EventSource(url, { reconnect: { maxDelay: 5000 } });
  source.onopen = () => on.state("open");
  source.onerror = () => on.state("reconnecting");
  return {
    done: source.asObservable<ChatEvent>().subscribe(({ data }) => on.event(data), { signal }),
    async send(message) {
      const headers = { "content-type": "application/json" };
      const response = await fetch(url, { method: "POST", headers, body: JSON.stringify({ message }) });
      if (!response.ok) throw new Error(await response.text());
    },
  };
}
