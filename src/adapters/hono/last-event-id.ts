import type { Context } from "hono";

/** The id to resume after: the `Last-Event-ID` header, else `?lastEventId=`, else `undefined`. */
export function lastEventId(c: Context): string | undefined {
  const header = c.req.header("last-event-id");
  return header ? fromUtf8(header) : c.req.query("lastEventId") || undefined;
}

/** Clients send the id as UTF-8, and most runtimes give a header one character for each byte. */
function fromUtf8(header: string): string {
  if (!/[\x80-\xff]/.test(header) || /[^\0-\xff]/.test(header)) return header;
  try {
    const bytes = Uint8Array.from(header, (byte) => byte.charCodeAt(0));
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return header;
  }
}
