/** Who is in which room. */
export interface Seat {
  readonly room: string;
  readonly user: string;
}

/** What someone does in a room. */
export type Action =
  { readonly type: "join" | "leave" } | { readonly type: "message"; readonly body: string };

/** What a room's readers get. `ts` is in milliseconds since the epoch. */
export type ChatEvent = Seat & Action & { readonly ts: number };

/** Events may have been missed, because the history no longer reaches back to where the reader stopped. */
export interface ChatGap {
  readonly type: "gap";
  readonly room: string;
}

/** One WebSocket message. Reconnect with its `id` as `?lastEventId=` to go on after it. */
export type Frame = (ChatEvent | ChatGap) & { readonly id: string };
