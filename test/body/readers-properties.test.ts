import fc from "fast-check";
import { MillraceError } from "millrace";
import { decodeText, parseNdjson, splitLines } from "millrace/body";
import { expect, it } from "vitest";
import { cut, ENCODERS, read } from "./readers-support.js";

const check = (...parts) => fc.assert(fc.asyncProperty(...parts), { seed: 20_250, numRuns: 400 });
const places = fc.array(fc.nat(), { maxLength: 20 });
const encoders = fc.constantFrom(...Object.values(ENCODERS));
const endings = fc.constantFrom("\n", "\r\n", "\r", " \n\n");

/** Bytes that favour marks, line breaks and the starts of long characters. */
const bytes = fc
  .array(
    fc.oneof(
      fc.uint8Array({ maxLength: 3 }).map((part) => [...part]),
      fc.constantFrom(
        [0xef, 0xbb, 0xbf],
        [0xff, 0xfe],
        [0xfe, 0xff],
        [0xf0, 0x9f],
        [0xc3, 0xa9],
        [0xd8],
        [0],
      ),
      fc.constantFrom([10], [13], [0x31], [0x31, 10], [0x22]),
    ),
  )
  .map((parts) => Uint8Array.from(parts.flat()));

it("gives back any JSON values, in any form, cut at any bytes", () =>
  check(
    fc.array(fc.jsonValue({ stringUnit: "binary" })),
    encoders,
    endings,
    places,
    async (values, encode, ending, at) => {
      const lines = values.map((value) => JSON.stringify(value));
      const result = await read(cut(encode(lines.join(ending)), at), parseNdjson());
      expect(result).toEqual({ values: lines.map((line) => JSON.parse(line)) });
    },
  ));

it("gives back any text and its lines, cut at any bytes", () =>
  check(
    fc.array(fc.oneof(fc.string({ unit: "binary" }), endings)),
    encoders,
    places,
    async (parts, encode, at) => {
      const text = `a${parts.join("")}z`;
      const chunks = cut(encode(text), at);
      const options = { encoding: "utf-8" };
      expect((await read(chunks, decodeText(options))).values.join("")).toBe(text);
      expect(await read(chunks, splitLines(options))).toEqual({ values: text.split(/\r\n|\r|\n/) });
    },
  ));

it.each([
  ["decodeText", decodeText, ["INVALID_ENCODING"]],
  ["splitLines", splitLines, ["INVALID_ENCODING", "LIMIT_EXCEEDED"]],
  ["parseNdjson", parseNdjson, ["INVALID_ENCODING", "LIMIT_EXCEEDED", "PARSE_FAILED"]],
])("%s gives a result or a typed error for random bytes", (_, reader, codes) =>
  check(bytes, places, async (body, at) => {
    const { error } = await read(cut(body, at), reader({ maxLineBytes: 8 }));
    if (error === undefined) return;
    expect(error).toBeInstanceOf(MillraceError);
    expect(codes).toContain(error.code);
    expect(error.line).toBeGreaterThan(0);
  }),
);

it("gives the same lines and the same fault for random bytes, however they are cut", () =>
  check(bytes, places, fc.constantFrom("utf-8", "utf-16le", "shift_jis"), async (body, at, encoding) => {
    expect(await read(cut(body, at), splitLines({ encoding }))).toEqual(
      await read([body], splitLines({ encoding })),
    );
  }));
