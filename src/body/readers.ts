export { type DecodeTextOptions, decodeText } from "./decode-text.js";
export type { LineOptions } from "./line-reader.js";
export { parseNdjson } from "./parse-ndjson.js";
export { type SplitLinesOptions, splitLines } from "./split-lines.js";
