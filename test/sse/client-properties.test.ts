import { createParser } from "eventsource-parser";
import fc from "fast-check";
import { MillraceError } from "millrace";
import { EventSource, EventSourceResponse, readEvents } from "millrace/sse";
import { expect, it } from "vitest";
import { read, responseOf } from "../support/event-servers.js";

const RUNS = { seed: 20_261, numRuns: 300 };

const joined = (...pieces) =>
  fc.array(fc.oneof(...pieces), { maxLength: 30, size: "max" }).map((all) => all.join(""));
const anyText = fc.string({ unit: "binary", maxLength: 4 });
const syntax = fc.constantFrom(
  "\n",
  "\r",
  "\r\n",
  "\n\n",
  ":",
  " ",
  "\0",
  "\ufeff",
  "data: ",
  "id: ",
  "event: ",
  "retry: ",
);
const comment = fc
  .constantFrom(
    "json",
    "text",
    "error",
    "gap",
    "last",
    "finished",
    "reconnect",
    "resumable",
    "hello version=1",
  )
  .map((word) => `\n: millrace ${word}\n`);
const text = joined(anyText, syntax, comment, fc.constant("\ud83d-"));
const field = joined(anyText, syntax).map((value) => value.replace(/[\r\n\0]/g, ""));
const cutPoints = fc.array(fc.nat(), { maxLength: 40, size: "max" });

function cut(bytes, points) {
  const ends = [...points.map((point) => point % (bytes.length + 1)), bytes.length].sort((a, b) => a - b);
  return ends.map((end, index) => bytes.subarray(ends[index - 1] ?? 0, end));
}

function parserAlone(chunks) {
  const events = [];
  const decoder = new TextDecoder();
  const parser = createParser({ onEvent: (event) => events.push(event) });
  for (const chunk of chunks) parser.feed(decoder.decode(chunk, { stream: true }));
  return events;
}

it("any values come back equal, cut anywhere, and another parser sees the same events", async () => {
  const event = fc.record({
    id: field,
    name: field,
    value: fc.oneof(text, fc.jsonValue({ stringUnit: "binary" })),
  });
  const property = fc.asyncProperty(fc.array(event), fc.boolean(), cutPoints, async (sent, named, points) => {
    const sse = named
      ? { getId: (_, index) => sent[index].id, getEvent: (_, index) => sent[index].name }
      : {};
    const response = new EventSourceResponse(
      sent.map(({ value }) => value),
      { sse },
    );
    const chunks = cut(new Uint8Array(await response.arrayBuffer()), points);
    const expected = sent.map(({ id, name, value }) => ({
      id: named ? id : "",
      event: (named && name) || "message",
      data:
        typeof value === "string"
          ? value.replace(/\r\n?/g, "\n").toWellFormed()
          : JSON.parse(JSON.stringify(value)),
    }));
    const source = new EventSource("http://127.0.0.1/", { fetch: () => responseOf(chunks) });
    const { values, error } = await read(source.asObservable());
    expect([values, error]).toEqual([expected, undefined]);
    expect(parserAlone(chunks).map(({ id = "", event = "message", data }) => ({ id, event, data }))).toEqual(
      expected.map((each) => ({
        ...each,
        data: typeof each.data === "string" ? each.data : JSON.stringify(each.data),
      })),
    );
  });
  await fc.assert(property, RUNS);
});

const noise = fc.oneof(
  fc.uint8Array({ maxLength: 200, size: "max" }),
  joined(
    anyText,
    syntax,
    comment,
    fc.json().map((json) => `data: ${json}\n\n`),
    fc.json().map((json) => `\n: millrace gap\ndata: {"topic":${json}}\n\n`),
    joined(anyText, fc.nat(), fc.constantFrom("hello version=", " heartbeat=", " resumable=true")).map(
      (words) => `\n: millrace ${words}\n`,
    ),
  ).map((stream) => Buffer.from(stream)),
);

it("any bytes give a result or a typed error, the same wherever they are cut", async () => {
  const limit = fc.option(fc.integer({ min: 1, max: 100 }), { nil: undefined });
  const property = fc.asyncProperty(noise, cutPoints, limit, async (bytes, points, maxEventBytes) => {
    const options = { maxEventBytes, onGap() {} };
    const whole = await read(readEvents(responseOf([bytes]), options));
    if (whole.error !== undefined) expect(whole.error).toBeInstanceOf(MillraceError);
    expect(await read(readEvents(responseOf(cut(bytes, points)), options))).toEqual(whole);
  });
  await fc.assert(property, { ...RUNS, numRuns: 1000 });
});
