import type { BodyStream } from "../../body/body-stream.js";
import { noop } from "../../core/promises.js";
import { type NodeResponse, ResponseWire } from "../node/response-wire.js";

/** The server may read three chunks ahead of the headers. A reader that is unproven after these is another. */
const TRIES = 6;

/**
 * On `@hono/node-server`, lets a body write straight to Node's response. That would bypass any code that wraps the
 * body, so it waits for proof that the server itself reads our stream: the reaction to a read writes that very
 * chunk to the response. Through a wrapper, even one that changes nothing, it takes at least a microtask more.
 */
export function allowDirectWrites(body: BodyStream, outgoing: NodeResponse): void {
  const { stream } = body;
  let tries = TRIES;
  const proven = (): void => {
    tries = 0;
    body.shortcut = (): ResponseWire => new ResponseWire(outgoing, body.writer);
  };
  // `pipeThrough`, `tee` and `text` lock a stream without calling its `getReader`, and so never qualify.
  stream.getReader = ((options?: ReadableStreamGetReaderOptions) => {
    const reader = ReadableStream.prototype.getReader.call(stream, options) as ReadableStreamDefaultReader;
    const { read } = reader;
    reader.read = (): ReturnType<typeof read> => {
      const result = read.call(reader);
      // Ours is the first reaction, so the caller's runs next, ahead of any microtask queued from here.
      if (tries-- > 0) result.then(({ value }) => value && ifWrittenNow(outgoing, value, proven), noop);
      return result;
    };
    return reader;
  }) as typeof stream.getReader;
}

/** Calls `then` if `chunk` is written to `outgoing` by a microtask that is queued already. */
function ifWrittenNow(outgoing: NodeResponse, chunk: unknown, then: () => void): void {
  const target = outgoing as { write?(...args: unknown[]): unknown };
  const { write } = target;
  const own = Object.hasOwn(target, "write");
  const restore = (): void => {
    if (target.write !== spy) return;
    if (own) target.write = write;
    else delete target.write;
  };
  const spy = (...args: unknown[]): unknown => {
    restore();
    if (args[0] === chunk) then();
    return write?.apply(target, args);
  };
  target.write = spy;
  queueMicrotask(restore);
}
