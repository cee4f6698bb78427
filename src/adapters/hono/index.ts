export { type EventsOptions, events } from "./events.js";
export { lastEventId } from "./last-event-id.js";
export { type EventStream, sse } from "./sse.js";
export { type SocketHandler, type WebSocketOptions, websocket } from "./websocket.js";
