import type { OperatorFunction } from "../core/operate.js";
import { type Chunk, readChunks } from "./chunk-reader.js";
import { type LineOptions, lineReaders } from "./line-reader.js";

/**
 * Gives each line of a body that comes as bytes or as text, cut anywhere. A line ends at LF, CRLF, CR or
 * the end of the body, and is given without that ending. Blank lines and spaces are kept.
 * Fails with `INVALID_ENCODING` or `LIMIT_EXCEEDED` and the `line`, after the lines before it.
 */
export function splitLines(options: LineOptions = {}): OperatorFunction<Chunk, string> {
  return readChunks(lineReaders(options));
}
