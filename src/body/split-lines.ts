import { invalid } from "../core/errors.js";
import type { OperatorFunction } from "../core/operate.js";
import { type Chunk, readChunks } from "./chunk-reader.js";
import { type LineOptions, lineReaders } from "./line-reader.js";

/** The options of `splitLines`. */
export interface SplitLinesOptions extends LineOptions {
  /** Drops blank lines, and white space at the end of each line. Default `false`. */
  readonly trim?: boolean | undefined;
}

function* trimmed(lines: Iterable<string>): Generator<string> {
  for (const line of lines) {
    const text = line.trimEnd();
    if (text !== "") yield text;
  }
}

/**
 * Gives each line of a body that comes as bytes or as text, cut anywhere. A line ends at LF, CRLF, CR or
 * the end of the body, and is given without that ending.
 * Fails with `INVALID_ENCODING` or `LIMIT_EXCEEDED` and the `line`, after the lines before it.
 */
export function splitLines(options: SplitLinesOptions = {}): OperatorFunction<Chunk, string> {
  const { trim = false } = options;
  if (typeof trim !== "boolean") throw invalid("trim", "true or false", trim);
  const makeReader = lineReaders(options);
  if (!trim) return readChunks(makeReader);
  return readChunks(() => {
    const reader = makeReader();
    return { read: (chunk) => trimmed(reader.read(chunk)), end: () => trimmed(reader.end()) };
  });
}
