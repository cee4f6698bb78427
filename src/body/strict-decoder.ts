/** The text of some bytes, up to the first that doesn't belong in the encoding. */
export interface Decoded {
  readonly text: string;
  readonly valid: boolean;
}

const STREAM = { stream: true };

/** Decodes in pieces and never substitutes a character. It is of no more use after an invalid result. */
export class StrictDecoder {
  readonly #decoder: TextDecoder;
  /**
   * A `TextDecoder` that throws says neither where nor what came before, and forgets a half-read character.
   * This one stays a step behind, so that it can go over the bad piece byte by byte in any encoding.
   */
  readonly #follower: TextDecoder;

  constructor(encoding: string) {
    this.#decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
    this.#follower = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
  }

  get encoding(): string {
    return this.#decoder.encoding;
  }

  decode(bytes: Uint8Array): Decoded {
    try {
      this.#decoder.decode(bytes, STREAM);
    } catch {
      return { text: this.#validStart(bytes), valid: false };
    }
    return { text: this.#follower.decode(bytes, STREAM), valid: true };
  }

  /** Ends the bytes, which is invalid in the middle of a character. */
  flush(): Decoded {
    try {
      this.#decoder.decode();
    } catch {
      return { text: "", valid: false };
    }
    return { text: this.#follower.decode(), valid: true };
  }

  #validStart(bytes: Uint8Array): string {
    let text = "";
    try {
      for (let at = 0; at < bytes.length; at++)
        text += this.#follower.decode(bytes.subarray(at, at + 1), STREAM);
    } catch {
      // This is the byte that was looked for.
    }
    return text;
  }
}
