// Run in a child process with a capped heap. It prints what became of each stream, under the default limit.
import { EventSource } from "millrace/sse";

const LIMIT = 16 * 1024 * 1024;

function* repeated(text, chunkBytes, total) {
  const chunk = Buffer.alloc(chunkBytes, text);
  for (let left = total; left > 0; left -= chunkBytes) yield chunk.subarray(0, Math.min(left, chunkBytes));
}

function* line(start, text, chunkBytes, total) {
  yield Buffer.from(start);
  yield* repeated(text, chunkBytes, total);
  yield Buffer.from("\n\ndata: after\n\n");
}

const streams = {
  // A quarter of a million chunks: work that grew with the square would take hours.
  "at the limit, in small chunks": line("data: ", "x", 64, LIMIT),
  "a byte past it": line("data: ", "x", 65_536, LIMIT + 1),
  "a byte past it, in one chunk": [Buffer.concat([...line("data: ", "x", LIMIT, LIMIT + 1)])],
  "at the limit, in wide characters": line("data: ", "é", 65_536, LIMIT),
  "past it, in wide characters": line("data: ", "é", 65_536, LIMIT + 2),
  "an endless line": line("data: ", "x", 65_536, Infinity),
  "an endless comment": line(": ", "x", 65_536, Infinity),
  "an endless unknown field": line("", "x", 65_536, Infinity),
  "endless short data lines": line("", "data: x\n", 65_536, Infinity),
  "endless data lines among comments": line(
    "",
    `data: ${"x".repeat(20)}\n:${"y".repeat(65_507)}\n`,
    65_536,
    Infinity,
  ),
  "more than the limit in heartbeats": line("", `:${"y".repeat(1022)}\n`, 65_536, LIMIT * 2),
};

const results = {};
for (const [name, chunks] of Object.entries(streams)) {
  const headers = { "content-type": "text/event-stream" };
  const fetch = () => new Response(ReadableStream.from(chunks), { headers });
  results[name] = [];
  await new EventSource("http://127.0.0.1/", { fetch })
    .asObservable()
    .subscribe(({ data }) => results[name].push(Buffer.byteLength(data)))
    .catch(({ code, message }) => results[name].push(`${code}: ${message}`));
}
console.log(JSON.stringify(results));
