import type { AsyncObservable, Subscriber } from "millrace";
import type { HubEvent } from "millrace/hub";
import type { ChatEvent, Frame } from "./event.js";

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
  return new events.AsyncObservable<Frame>(async function* () {
    for await (const event of events.values({ signal: sending.signal })) {
      if (event.type === "message") yield { ...event.data, id: event.id };
      if (event.type === "gap") yield { type: "gap", room: event.topic, id: event.id };
    }
    if (sending.signal.aborted) await sending;
  });
}
