/** Rewrites CRLF and CR as LF in a text that comes in pieces. A CR counts at once, without waiting for more. */
export class LineEnds {
  #afterReturn = false;

  normalize(piece: string): string {
    if (piece === "") return piece;
    const text = this.#afterReturn && piece.startsWith("\n") ? piece.slice(1) : piece;
    this.#afterReturn = piece.endsWith("\r");
    return text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
  }
}
