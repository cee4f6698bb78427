import { type AsyncObservable, filter, map, merge, type Subscriber } from "millrace";
import type { HubEvent } from "millrace/hub";
import type { ChatEvent, Frame } from "./event.js";

function frameOf(event: HubEvent<ChatEvent>): Frame | undefined {
  if (event.type === "message") return { ...event.data, id: event.id };
  if (event.type === "gap") return { type: "gap", room: event.topic, id: event.id };
}

/**
 * What a socket sends: each chat event with its id, and gaps. It fails when `sending` does, so that whoever wrote
 * a message that was not published gets to know.
 */
export function framesOf(
  events: AsyncObservable<HubEvent<ChatEvent>>,
  sending: Subscriber,
): AsyncObservable<Frame> {
  // The failure may come when the socket has already closed.
  sending.catch(console.error);
  return events.pipe(
    map(frameOf),
    merge(sending),
    filter((frame) => frame !== undefined),
  );
}
