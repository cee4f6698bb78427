import { from, map, Stream, take, tap } from "millrace";
import { decodeText, parseNdjson, splitLines } from "millrace/body";
import { Subject } from "rxjs";
import { describe, expect, it } from "vitest";
import { everyCut, inChunksOf, read, utf8 } from "./readers-support.js";

const MIB = 1024 * 1024;
const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

/** An endless body that counts its reads. */
function endless(chunk) {
  const state = { reads: 0, cancelled: false };
  const body = new ReadableStream(
    {
      pull(controller) {
        state.reads++;
        controller.enqueue(chunk);
      },
      cancel() {
        state.cancelled = true;
      },
    },
    { highWaterMark: 0 },
  );
  return { body, state };
}

describe.each([
  ["splitLines", splitLines],
  ["parseNdjson", parseNdjson],
])("maxLineBytes of %s", (_, reader) => {
  const refusal = (line) => ({
    code: "LIMIT_EXCEEDED",
    option: "maxLineBytes",
    line,
    message: expect.stringContaining('"maxLineBytes"'),
  });
  const length = map((text) => text.replaceAll('"', "").length);
  const lineOf = (bytes) => utf8(`"${"x".repeat(bytes - 2)}"\r\n`);

  it("takes 16 MiB by default, and refuses one byte more", async () => {
    expect(await read([lineOf(16 * MIB)], reader(), length)).toEqual({ values: [16 * MIB - 2] });
    expect(await read([lineOf(3), lineOf(16 * MIB + 1)], reader(), length)).toMatchObject({
      values: [1],
      error: refusal(2),
    });
  });

  it("counts bytes, for each line anew, wherever the cuts are", async () => {
    for (const chunks of everyCut(utf8('\ufeff"é€😀"\r\n"é€😀"\n"é€😀x"\n'))) {
      expect(await read(chunks, reader({ maxLineBytes: 11 }), length)).toMatchObject({
        values: [4, 4],
        error: refusal(3),
      });
    }
    expect((await read(['"é€😀x"'], reader({ maxLineBytes: 11 }))).error).toMatchObject(refusal(1));
  });

  it("refuses an endless line at the chunk that passes the limit, and releases the body", async () => {
    const { body, state } = endless(Buffer.alloc(MIB / 16, "x"));
    expect((await read(body, reader())).error).toMatchObject(refusal(1));
    expect(state).toEqual({ reads: 16 * 16 + 1, cancelled: true });
  });

  // Going over the unfinished line for each chunk would touch 400 GiB, and never finish.
  it("reads a 10 MiB line in small chunks", async () => {
    expect(await read(inChunksOf(128, lineOf(10 * MIB)), reader(), length)).toEqual({
      values: [10 * MIB - 2],
    });
  });

  it.each([0, -1, 1.5, "8"])("refuses %j as the limit", (maxLineBytes) => {
    expect(() => reader({ maxLineBytes })).toThrow(/maxLineBytes must be/);
  });
});

describe("flow", () => {
  it.each([
    ["decodeText", decodeText],
    ["splitLines", splitLines],
    ["parseNdjson", parseNdjson],
  ])("%s reads only what is asked for, and releases the body on leaving", async (_, reader) => {
    const { body, state } = endless(utf8("1\n"));
    const iterator = from(body).pipe(reader()).values();
    for (let asked = 1; asked <= 3; asked++) {
      await iterator.next();
      await nextTurn();
      expect(state.reads).toBe(asked);
    }
    await iterator.return();
    expect(state.cancelled).toBe(true);
  });

  it.each([
    ["goes on", (chunk) => from([chunk])],
    ["has already ended", (chunk) => from([chunk]).pipe(take(1))],
  ])("gives a large chunk's lines as they are asked for, when the source %s", async (_, sourceOf) => {
    const numbers = Array.from({ length: 20_000 }, (_, index) => index);
    let parsed = 0;
    const source = sourceOf(utf8(numbers.join("\n"))).pipe(
      parseNdjson(),
      tap(() => parsed++),
    );
    const seen = [];
    for await (const value of source) {
      if (seen.push(value) > 3) continue;
      await nextTurn();
      expect(parsed).toBe(seen.length);
    }
    expect(seen).toEqual(numbers);
  });

  it.each(["1\n", "1\r"])("gives the line %j without waiting for more bytes", async (text) => {
    const stream = new Stream();
    const iterator = stream.pipe(parseNdjson()).values();
    stream.push(utf8(text));
    expect(await iterator.next()).toEqual({ done: false, value: 1 });
    await iterator.return();
  });

  it("keeps the order for a source that can't pause and uses its buffer again", async () => {
    const stream = new Stream();
    const iterator = stream.pipe(splitLines()).values();
    const buffer = Buffer.alloc(4);
    for (const text of ["a\nb\n", "c\nde", "f\ng\n", "h\nij"]) stream.push(buffer.fill(text));
    buffer.fill("?");
    stream.end();
    const lines = [];
    for await (const line of iterator) lines.push(line);
    expect(lines).toEqual(["a", "b", "c", "def", "g", "h", "ij"]);
  });

  it("keeps the order when a foreign source sends more while a chunk's lines wait", async () => {
    const subject = new Subject();
    const iterator = from(subject).pipe(splitLines()).values();
    const first = iterator.next();
    await nextTurn();
    for (const text of ["a\nb\nc", "d\ne\n", "f\ng"]) subject.next(utf8(text));
    subject.complete();
    const lines = [(await first).value];
    for await (const line of iterator) lines.push(line);
    expect(lines).toEqual(["a", "b", "cd", "e", "f", "g"]);
  });

  it("has delivered a pushed chunk's lines when a Stream has drained", async () => {
    const stream = new Stream();
    let seen = 0;
    const subscriber = stream.pipe(parseNdjson()).subscribe(() => void seen++);
    stream.push(utf8("1\n".repeat(200_000)));
    await stream.drain();
    expect(seen).toBe(200_000);
    await subscriber.cancel();
  });

  it("passes on the source's failure after the whole lines, and never gives the broken one", async () => {
    const error = new Error("cut");
    async function* body() {
      yield utf8("1\n2\n34");
      throw error;
    }
    expect(await read(body(), parseNdjson())).toEqual({ values: [1, 2], error });
  });

  it("doesn't report a fault beyond the place where the reader left", async () => {
    expect(await read([utf8("1\n2\n{\n")], parseNdjson(), take(2))).toEqual({ values: [1, 2] });
  });
});
