import { type AsyncObservable, finalize } from "millrace";
import type { Hub, HubEvent } from "millrace/hub";
import type { Action, ChatEvent, Seat } from "./event.js";

const RECENT_EVENTS = 50;

/** Tells the room, on every server, what someone did. */
export function announce(hub: Hub<ChatEvent>, seat: Seat, action: Action): Promise<string> {
  return hub.publish(seat.room, { ...seat, ts: Date.now(), ...action });
}

/**
 * Joins now, and gives the room's events: those after the cursor, or else the recent ones, then the live ones.
 * Subscribe once. The end of that subscription leaves the room.
 */
export function join(
  hub: Hub<ChatEvent>,
  seat: Seat,
  after: string | undefined,
): AsyncObservable<HubEvent<ChatEvent>> {
  const membership = hub.presence(seat.room, seat.user).subscribe();
  membership.catch(console.error);
  announce(hub, seat, { type: "join" }).catch(console.error);
  return hub
    .subscribe(seat.room, { after, last: RECENT_EVENTS })
    .pipe(finalize(() => Promise.all([membership.cancel(), announce(hub, seat, { type: "leave" })])));
}

/** The names in a room now, each once, in order of joining. `undefined` if the store doesn't answer. */
export async function membersOf(hub: Hub<ChatEvent>, room: string): Promise<string[] | undefined> {
  const lists = hub.presence<string>(room).values({ signal: AbortSignal.timeout(5000) });
  for await (const names of lists) return [...new Set(names)];
}
