import type { OperatorFunction } from "../core/operate.js";
import { type Chunk, readChunks } from "./chunk-reader.js";
import { encodingOption, TextReader } from "./text-reader.js";

/** The options of `decodeText`. */
export interface DecodeTextOptions {
  /**
   * The encoding of bytes that have no byte-order mark: any name that `TextDecoder` knows, such as
   * `"windows-1252"` or `"utf-16le"`. Default UTF-8.
   */
  readonly encoding?: string | undefined;
}

/**
 * Gives the text of a body's bytes as they arrive, in whole characters and without a byte-order mark.
 * At a bad byte it gives the text before it, then fails with `INVALID_ENCODING` and the `line`.
 */
export function decodeText(options: DecodeTextOptions = {}): OperatorFunction<Chunk, string> {
  const encoding = encodingOption(options.encoding);
  return readChunks(() => new TextReader(encoding));
}
