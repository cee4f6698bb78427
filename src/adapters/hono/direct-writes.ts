import type { Context } from "hono";
import type { BodyStream } from "../../body/body-stream.js";
import { type NodeResponse, ResponseWire } from "../node/response-wire.js";

/**
 * On `@hono/node-server`, lets a body write straight to Node's response once the headers have gone out. That
 * would bypass middleware that transforms the body, so it is done only where the server itself reads our stream.
 */
export function allowDirectWrites(c: Context, body: BodyStream, outgoing: NodeResponse): void {
  const { stream } = body;
  // `pipeThrough`, `tee` and `text` lock a stream without calling its `getReader`.
  let readByHand = false;
  Object.defineProperty(stream, "getReader", {
    value(options?: ReadableStreamGetReaderOptions): unknown {
      readByHand = true;
      return ReadableStream.prototype.getReader.call(stream, options);
    },
  });
  body.shortcut = (): ResponseWire | undefined => {
    if (!outgoing.headersSent) return undefined;
    body.shortcut = undefined;
    const unwrapped = readByHand && (!c.finalized || carries(c.res, stream));
    return unwrapped ? new ResponseWire(outgoing, body.writer) : undefined;
  };
}

function carries(response: Response, stream: ReadableStream): boolean {
  // The server's light `Response` keeps `[status, body, headers]` under a symbol, and its `body` throws once read.
  const fields = response as unknown as Record<symbol, unknown[] | undefined>;
  if (Object.getOwnPropertySymbols(response).some((key) => fields[key]?.[1] === stream)) return true;
  try {
    return response.body === stream;
  } catch {
    return false;
  }
}
