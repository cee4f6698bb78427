export type { CloseReason, ConnectionOptions } from "../core/connection.js";
export * from "./readers.js";
export { NdjsonResponse, StreamingResponse, type StreamingResponseInit } from "./responses.js";
export { toReadableStream } from "./to-readable-stream.js";
