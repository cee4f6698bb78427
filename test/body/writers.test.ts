import { AsyncObservable, of, Stream } from "millrace";
import { NdjsonResponse, StreamingResponse, toReadableStream } from "millrace/body";
import { describe, expect, it, vi } from "vitest";
import { aborted, counter, throwing, turn } from "../core/probes.js";
import { chunksOf, hooks, range } from "../support/sending.js";

const bytesOf = async (response) => [...new Uint8Array(await response.arrayBuffer())];

describe("StreamingResponse", () => {
  it("sends bytes as they are, and strings and numbers as UTF-8", async () => {
    const view = new DataView(Uint8Array.of(9, 254, 9).buffer, 1, 1);
    const values = [Uint8Array.of(0, 255), "é", "", 12, 3n, view, new Uint8Array(), Uint8Array.of(7).buffer];
    expect(await bytesOf(new StreamingResponse(values))).toEqual([0, 255, 195, 169, 49, 50, 51, 254, 7]);
  });

  it("takes a Uint8Array as one value, not as numbers", async () => {
    expect(await bytesOf(new StreamingResponse(Uint8Array.of(1, 200)))).toEqual([1, 200]);
  });

  it("joins a character that the source cut in two, across writes", async () => {
    const stream = new Stream();
    const chunks = chunksOf(new StreamingResponse(stream));
    stream.push("a\ud83d");
    expect(await chunks.next()).toBe("a");
    stream.push("\ude00\ud83d");
    stream.end();
    expect([await chunks.next(), await chunks.next()]).toEqual(["😀\ufffd", undefined]);
  });

  it("lets a source reuse its buffer", async () => {
    const buffer = Buffer.alloc(1);
    const values = (function* () {
      for (const n of range(3)) yield buffer.fill(n);
    })();
    expect(await bytesOf(new StreamingResponse(values))).toEqual([0, 1, 2]);
  });

  it("gives each reader of a broadcast chunks of its own", async () => {
    const stream = new Stream();
    const reads = range(2).map(() => new StreamingResponse(stream).body.getReader().read());
    stream.push(Uint8Array.of(1));
    stream.end();
    const [first, second] = await Promise.all(reads);
    first.value.fill(0);
    expect([...second.value]).toEqual([1]);
  });

  it("has default headers that the user's own replace", () => {
    const headers = (init) => Object.fromEntries(new StreamingResponse([], init).headers);
    expect(headers()).toMatchObject({
      "content-type": "application/octet-stream",
      "x-accel-buffering": "no",
    });
    const own = { "content-type": "text/csv", "cache-control": "private", etag: '"1"' };
    expect(headers({ headers: own })).toMatchObject(own);
  });

  it("refuses a status without a body, and something that is no source", () => {
    const refusal = expect.objectContaining({ code: "INVALID_ARGUMENT" });
    expect(() => new StreamingResponse([], { status: 204 })).toThrow(refusal);
    expect(() => new StreamingResponse(5)).toThrow(refusal);
  });
});

describe("NdjsonResponse", () => {
  it("sends a line of JSON for each value", async () => {
    const response = new NdjsonResponse([{ a: "\n" }, "text", null, 1]);
    expect(response.headers.get("content-type")).toBe("application/x-ndjson");
    expect(await response.text()).toBe('{"a":"\\n"}\n"text"\nnull\n1\n');
  });

  it("serializes a broadcast once per push", async () => {
    const stream = new Stream();
    const texts = range(5).map(() => new NdjsonResponse(stream).text());
    const toJSON = vi.fn(() => toJSON.mock.calls.length);
    const value = { toJSON };
    stream.push(value);
    stream.push(value);
    stream.end();
    expect(await Promise.all(texts)).toEqual(Array(5).fill("1\n2\n"));
  });
});

it.each([
  ["StreamingResponse", StreamingResponse, {}, "1"],
  ["NdjsonResponse", NdjsonResponse, undefined, "1\n"],
])("%s breaks after the values before one that it can't send", async (_name, Class, bad, sent) => {
  const { errors, reasons, options } = hooks();
  const chunks = chunksOf(new Class([1, bad, 2], { stream: options }));
  expect(await chunks.next()).toBe(sent);
  await expect(chunks.next()).rejects.toMatchObject({ code: "CONNECTION_LOST" });
  expect({ errors, reasons }).toMatchObject({ errors: [{ code: "UNSERIALIZABLE" }], reasons: ["failed"] });
});

describe.each([
  ["toReadableStream", toReadableStream],
  ["ReadableStream.from", (source) => ReadableStream.from(source)],
])("%s", (_name, convert) => {
  it("gives the values unchanged", async () => {
    const values = [{}, undefined, "", Uint8Array.of(1)];
    const seen = [];
    for await (const value of convert(of(...values))) seen.push(value);
    expect(seen.map((value, i) => value === values[i])).toEqual([true, true, true, true]);
  });

  it("reads only on demand, and releases the source on cancel", async () => {
    const { state, source } = counter();
    const reader = convert(source).getReader();
    await turn();
    expect(state.made).toBe(0);
    await reader.read();
    await turn();
    expect(state.made).toBe(1);
    await reader.cancel();
    expect(state.released).toBe(1);
  });

  it("cancels while a read waits on a silent source", async () => {
    const released = vi.fn();
    const source = new AsyncObservable(async function* ({ signal }) {
      yield await aborted(signal).then(released);
    });
    const reader = convert(source).getReader();
    const read = reader.read();
    await turn();
    await reader.cancel();
    expect([(await read).done, released.mock.calls.length]).toEqual([true, 1]);
  });

  it("keeps what a Stream pushes before the first read, then passes on its failure", async () => {
    const stream = new Stream();
    const reader = convert(stream).getReader();
    stream.push(1);
    stream.fail("failure");
    expect((await reader.read()).value).toBe(1);
    await expect(reader.read()).rejects.toBe("failure");
  });

  it("passes on a generator's error", async () => {
    await expect(
      convert(new AsyncObservable(throwing("failure")))
        .getReader()
        .read(),
    ).rejects.toBe("failure");
  });
});
