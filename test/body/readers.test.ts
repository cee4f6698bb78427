import { decodeText, parseNdjson, splitLines } from "millrace/body";
import { describe, expect, it } from "vitest";
import {
  ENCODERS,
  everyCut,
  latin1,
  read,
  utf8,
  utf16be,
  utf16le,
  utf32be,
  utf32le,
} from "./readers-support.js";

const VALUES = [{ name: "Zoë", price: "€5" }, "日本 😀", 12, null];
const LINES = VALUES.map((value) => JSON.stringify(value));
const READERS = [decodeText, splitLines, parseNdjson].map((reader) => [reader.name, reader]);

describe.each(Object.entries(ENCODERS))("%s, cut anywhere", (_, encode) => {
  const endings = {
    LF: `${LINES.join("\n")}\n`,
    CRLF: `${LINES.join("\r\n")}\r\n`,
    CR: `${LINES.join("\r")}\r`,
    "no last newline": LINES.join("\n"),
  };

  it.each(Object.entries(endings))("reads as a clean file with %s", async (_, text) => {
    for (const chunks of everyCut(encode(text))) {
      const decoded = await read(chunks, decodeText());
      expect({ ...decoded, values: decoded.values.join("") }).toEqual({ values: text });
      expect(await read(chunks, splitLines())).toEqual({ values: LINES });
      expect(await read(chunks, parseNdjson())).toEqual({ values: VALUES });
    }
  });

  it("gives the same JSON values among blank lines and spaces", async () => {
    for (const chunks of everyCut(encode(`\n \r\n${LINES.join(" \t\r\n\n  ")}\n\n `))) {
      expect(await read(chunks, parseNdjson())).toEqual({ values: VALUES });
    }
  });

  it.each(READERS)("gives nothing from %s for an empty body", async (_, reader) => {
    for (const chunks of everyCut(encode(""))) expect(await read(chunks, reader())).toEqual({ values: [] });
  });
});

describe("decodeText", () => {
  it("drops one mark, and keeps a replacement character and a later NUL that were really sent", async () => {
    const text = "\ufeffa\ufffd\nb\0";
    for (const chunks of everyCut(utf8(`\ufeff${text}`))) {
      expect((await read(chunks, decodeText())).values.join("")).toBe(text);
    }
    for (const chunks of everyCut(utf8("a\nb\0"))) {
      expect((await read(chunks, decodeText())).values.join("")).toBe("a\nb\0");
    }
  });

  it("takes any view of bytes, and an ArrayBuffer", async () => {
    const { buffer } = Uint8Array.from(utf8("abcd"));
    expect(await read([buffer, new DataView(buffer, 1, 2)], decodeText())).toEqual({
      values: ["abcd", "bc"],
    });
  });
});

describe("splitLines", () => {
  it("takes text cut anywhere, and keeps blank lines and spaces", async () => {
    for (const chunks of everyCut("\ufeffa 😀 \r\n\r\n\n b\u2028c\r\rd")) {
      expect(await read(chunks, splitLines())).toEqual({ values: ["a 😀 ", "", "", " b\u2028c", "", "d"] });
    }
  });

  it("reads an untidy file as a clean one with trim", async () => {
    for (const chunks of everyCut(utf8("\r\na \t\r\n\r\n  \n b\n\n "))) {
      expect(await read(chunks, splitLines({ trim: true }))).toEqual({ values: ["a", " b"] });
    }
    expect(() => splitLines({ trim: "no" })).toThrow(/trim must be/);
  });

  it("starts afresh for each subscription", async () => {
    const operator = splitLines();
    await read([utf16le("\ufeffa\r"), Uint8Array.of(0)], operator);
    expect(await read([utf8("\nb")], operator)).toEqual({ values: ["", "b"] });
  });
});

describe("parseNdjson", () => {
  it("takes each string as whole lines", async () => {
    expect(await read(["\ufeff1", "2\n3\r\n", "", "4\r", "5"], parseNdjson())).toEqual({
      values: [1, 2, 3, 4, 5],
    });
    expect((await read(["1\n", "2\r", "", "{"], parseNdjson())).error.line).toBe(4);
  });

  it("reads files that were joined with their marks", async () => {
    expect(await read([utf8("\ufeff1\n\ufeff2\n")], parseNdjson())).toEqual({ values: [1, 2] });
  });

  it.each([
    ["alone", [parseNdjson()]],
    ["after the other readers", [decodeText(), splitLines(), parseNdjson()]],
  ])("names the line of bad JSON %s, after the values before it", async (_, operators) => {
    for (const chunks of everyCut(utf8('1\r\n\r\n2\r{"a":\n3\n'))) {
      const { values, error } = await read(chunks, ...operators);
      expect(values).toEqual([1, 2]);
      expect(error).toMatchObject({ code: "PARSE_FAILED", line: 4, cause: expect.any(SyntaxError) });
      expect(error.message).toContain("Line 4");
    }
  });

  it("fails on a last line that was cut short", async () => {
    expect(await read([utf8('1\n{"a')], parseNdjson())).toMatchObject({
      values: [1],
      error: { code: "PARSE_FAILED", line: 2 },
    });
  });
});

describe("bad encoding", () => {
  const refusal = (line) => ({
    code: "INVALID_ENCODING",
    line,
    option: "encoding",
    message: expect.stringMatching(new RegExp(`^Line ${line} .*"encoding"`)),
  });

  it.each([
    ["a legacy code page", latin1('1\r\n2\r"café"\n3\n'), '"caf'],
    ["a legacy letter that ends its line", latin1("1\r\n2\ré\n3\n"), ""],
    ["a body that ends inside a character", utf8('1\r\n2\r"€').subarray(0, -1), '"'],
    ["half a surrogate pair", utf16le('\ufeff1\r\n2\r"\ud83d"\n3\n'), '"'],
    ["an odd byte of UTF-16", utf16be("\ufeff1\r\n2\r3").subarray(0, -1), ""],
  ])("reports %s by line, after what came before", async (_, bytes, start) => {
    for (const chunks of everyCut(bytes)) {
      const { values, error } = await read(chunks, decodeText());
      expect([values.join(""), error]).toMatchObject([`1\r\n2\r${start}`, refusal(3)]);
      expect(await read(chunks, splitLines())).toMatchObject({ values: ["1", "2"], error: refusal(3) });
      expect(await read(chunks, parseNdjson())).toMatchObject({ values: [1, 2], error: refusal(3) });
    }
  });

  it("finds the line far into one large chunk", async () => {
    const bytes = Buffer.concat([utf8('"é"\n'.repeat(50_000)), latin1('"é"\n')]);
    const { values, error } = await read([bytes], parseNdjson());
    expect([values.length, error]).toMatchObject([50_000, refusal(50_001)]);
  });

  it.each([
    ["UTF-16LE without a mark", utf16le('"a"\n2\n')],
    ["UTF-16BE without a mark", utf16be('"a"\n2\n')],
    ["UTF-32LE without a mark", utf32le('"a"\n')],
    ["UTF-32BE without a mark", utf32be('"a"\n')],
    ["UTF-32LE", utf32le('\ufeff"a"\n')],
    ["UTF-32BE", utf32be('\ufeff"a"\n')],
    ["half a mark", Uint8Array.of(0xef, 0xbb)],
  ])("refuses %s", async (_, bytes) => {
    for (const chunks of everyCut(bytes)) {
      expect((await read(chunks, decodeText())).error).toMatchObject(refusal(1));
      expect(await read(chunks, splitLines())).toMatchObject({ values: [], error: refusal(1) });
      expect(await read(chunks, parseNdjson())).toMatchObject({ values: [], error: refusal(1) });
    }
  });

  it("refuses UTF-16 without a mark whose first line has no ASCII", async () => {
    const bytes = utf16le("Привет\nмир\n");
    expect(await read([bytes], splitLines())).toMatchObject({ values: [], error: refusal(1) });
    for (const chunks of everyCut(bytes))
      expect((await read(chunks, splitLines())).error).toMatchObject(refusal(1));
  });
});

describe("the option encoding", () => {
  it.each([
    ["windows-1252", latin1('"caf\xe9 \x80"'), "café €"],
    ["shift_jis", latin1('"\x93\xfa\x96\x7b"'), "日本"],
    ["utf-16le", utf16le('"😀"'), "😀"],
    ["utf-16be", utf16be('"😀"'), "😀"],
    ["windows-1252", utf8('\ufeff"the mark wins: é"'), "the mark wins: é"],
  ])("reads %s", async (encoding, bytes, text) => {
    for (const chunks of everyCut(bytes)) {
      expect((await read(chunks, decodeText({ encoding }))).values.join("")).toBe(`"${text}"`);
      expect(await read(chunks, splitLines({ encoding }))).toEqual({ values: [`"${text}"`] });
      expect(await read(chunks, parseNdjson({ encoding }))).toEqual({ values: [text] });
    }
  });

  it("allows a NUL on the first line once UTF-8 is named", async () => {
    expect(await read([utf8("\0a\0")], splitLines({ encoding: "utf-8" }))).toEqual({ values: ["\0a\0"] });
  });
});

describe.each(READERS)("%s, misused", (_, reader) => {
  it("refuses an unknown encoding at once", () => {
    expect(() => reader({ encoding: "utf-32" })).toThrow(
      expect.objectContaining({ code: "INVALID_ARGUMENT", message: expect.stringContaining('"utf-32"') }),
    );
  });

  it("refuses a chunk that is neither bytes nor text", async () => {
    expect((await read([{}], reader())).error.code).toBe("INVALID_ARGUMENT");
    expect((await read(utf8("1"), reader())).error.message).toContain("of(bytes)");
  });
});
