import { BodyStream } from "../body/body-stream.js";
import { streamingInit } from "../body/headers.js";
import type { ObservableInput } from "../core/inputs.js";
import { outgoing } from "../core/observable.js";
import { type EventOptions, EventWriter } from "./event-writer.js";

export const EVENT_STREAM = "text/event-stream";

/** Options of an `EventSourceResponse`. */
export interface EventSourceResponseInit<T> extends ResponseInit {
  readonly sse?: EventOptions<T>;
}

/**
 * A response that sends a source as server-sent events. It subscribes at once, paused: a `Stream`'s values are
 * kept from now on, and a generator starts at the first read. The source is released when the client leaves.
 */
export class EventSourceResponse<T = unknown> extends Response {
  constructor(source: ObservableInput<T>, init: EventSourceResponseInit<T> = {}) {
    const writer = new EventWriter(init.sse ?? {});
    super(new BodyStream(writer).stream, streamingInit(init, EVENT_STREAM));
    writer.open(outgoing(source));
  }
}
