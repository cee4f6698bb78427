import { type OperatorFunction, operate } from "../core/operate.js";

/** A piece of a body: raw bytes, or text that is already decoded. */
export type Chunk = ArrayBufferView | ArrayBuffer | string;

/**
 * Turns one body's chunks into values. Each result is iterated to its end before the next call, and throws
 * at the place of a fault, so that the values before it are delivered.
 */
export interface ChunkReader<T> {
  /** Must be done with the chunk's memory when it returns, because a source may use that again. */
  read(chunk: Chunk): Iterable<T>;
  end(): Iterable<T>;
}

/** Makes an operator that gives the values of a reader, one for each subscription, as they are asked for. */
export function readChunks<T>(makeReader: () => ChunkReader<T>): OperatorFunction<Chunk, T> {
  return operate((out) => {
    const reader = makeReader();
    let sending = false;
    let ended = false;

    function* send(values: Iterable<T>): Generator<T> {
      yield* values;
      if (ended) yield* reader.end();
      sending = false;
    }

    return {
      next(chunk): void {
        out.spill();
        if (out.closed) return;
        sending = true;
        out.emitAll(send(reader.read(chunk)));
      },
      complete(): void {
        ended = true;
        // A second `emitAll` would force out the rest of the last chunk, paused or not.
        if (!sending) out.emitAll(reader.end());
        out.end();
      },
    };
  });
}
