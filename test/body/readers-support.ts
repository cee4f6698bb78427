import { from } from "millrace";

export const utf8 = (text) => Buffer.from(text, "utf8");
export const latin1 = (text) => Buffer.from(text, "latin1");
export const utf16le = (text) => Buffer.from(text, "utf16le");
export const utf16be = (text) => utf16le(text).swap16();

export function utf32le(text) {
  return Buffer.from(Uint32Array.from([...text], (character) => character.codePointAt(0)).buffer);
}

export const utf32be = (text) => utf32le(text).swap32();

/** The forms that the readers recognize with no option. */
export const ENCODERS = {
  "UTF-8": utf8,
  "UTF-8 with a mark": (text) => utf8(`\ufeff${text}`),
  "UTF-16LE with a mark": (text) => utf16le(`\ufeff${text}`),
  "UTF-16BE with a mark": (text) => utf16be(`\ufeff${text}`),
};

/** Cuts bytes or text at the given places. A place given twice makes an empty chunk. */
export function cut(whole, places) {
  const ends = [...places.map((place) => place % (whole.length + 1)).sort((a, b) => a - b), whole.length];
  return ends.map((end, index) => whole.slice(ends[index - 1] ?? 0, end));
}

export function* inChunksOf(size, whole) {
  for (let at = 0; at < whole.length; at += size) yield whole.slice(at, at + size);
}

/** The body cut once at each place, and cut at every place. */
export function everyCut(whole) {
  return [
    ...Array.from({ length: whole.length + 1 }, (_, at) => cut(whole, [at])),
    [...inChunksOf(1, whole)],
  ];
}

/** Gives the `values` that were delivered, and the `error` if there was one. */
export async function read(chunks, ...operators) {
  const values = [];
  try {
    await from(chunks)
      .pipe(...operators)
      .subscribe((value) => void values.push(value));
    return { values };
  } catch (error) {
    return { values, error };
  }
}
