import { invalid } from "../core/errors.js";

/** HTTP/2 forbids these, and on HTTP/1.1 the server sets them itself. */
export const CONNECTION_HEADERS: readonly string[] = [
  "connection",
  "keep-alive",
  "proxy-connection",
  "transfer-encoding",
  "upgrade",
];

/** `init` with the headers that keep proxies and middleware from holding a body back. The user's own win. */
export function streamingInit(init: ResponseInit, contentType: string): ResponseInit & { headers: Headers } {
  const { status, statusText } = init;
  if (status === 204 || status === 205 || status === 304)
    throw invalid("status", "one that allows a body", status);
  const headers = new Headers(init.headers);
  for (const name of CONNECTION_HEADERS) headers.delete(name);
  const defaults = {
    "content-type": contentType,
    "cache-control": "no-cache, no-transform",
    "x-accel-buffering": "no",
    // ETag middleware reads a body to its end unless it has a tag. This one never matches again.
    etag: `W/"${Math.random().toString(36).slice(2)}"`,
  };
  for (const [name, value] of Object.entries(defaults)) if (!headers.has(name)) headers.set(name, value);
  return { status, statusText, headers };
}
