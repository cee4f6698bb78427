// Run with a capped heap: fills a response that nobody reads to just under the default limit, then passes it.
import { NdjsonResponse, StreamingResponse } from "../../src/body/index.js";
import { Stream } from "../../src/index.js";
import { EventSourceResponse } from "../../src/sse/index.js";

const LIMIT = 8 * 1024 * 1024;
const MARGIN = 256;
const letters = (n) => (1296 + (n % 40_000)).toString(36);

/** For each kind: the response, a value, and the bytes that the value takes on the wire. */
const kinds = {
  "tiny events": [EventSourceResponse, letters, 11],
  "events of multi-byte text": [EventSourceResponse, (n) => letters(n) + "語".repeat(30), 101],
  "tiny raw texts": [StreamingResponse, letters, 3],
  "raw bytes": [StreamingResponse, () => new Uint8Array(64), 64],
  "JSON lines": [NdjsonResponse, (n) => ({ n: letters(n) }), 12],
};

const results = {};
for (const [kind, [Class, value, size]] of Object.entries(kinds)) {
  const stream = new Stream();
  const errors = [];
  const options = { onError: (error) => errors.push({ ...error, message: error.message }) };
  new Class(stream, { sse: options, stream: options });
  let pushed = 0;
  while (pushed * size < LIMIT - MARGIN) stream.push(value(pushed++));
  const under = stream.observed;
  while (pushed * size < LIMIT + MARGIN) stream.push(value(pushed++));
  results[kind] = { under, past: stream.observed, errors };
}
console.log(JSON.stringify(results));
