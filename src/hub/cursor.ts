import type { Position } from "./store.js";

// Format version 1: "1", then "_<hash of topic>.<seq>.<tag>" for each topic, in order of name.
// Users store cursors, so every later release has to read this.
const VERSION = "1";
const PIECE = /^([0-9a-z]{1,7})\.([0-9a-z]{1,10})\.([0-9a-z]{1,16})$/;

/** FNV-1a over UTF-16 units. It only finds a topic's piece; the tag proves that the position is that topic's. */
export function hashOf(topic: string): string {
  let hash = 0x811c9dc5;
  for (let i = 0; i < topic.length; i++) hash = Math.imul(hash ^ topic.charCodeAt(i), 0x01000193);
  return (hash >>> 0).toString(36);
}

/** One topic's share of a cursor. A topic with no known position has none, and so resumes with a gap. */
export function pieceOf(hash: string, position: Position | undefined): string {
  return position ? `_${hash}.${position.seq.toString(36)}.${position.tag}` : "";
}

/** A cursor, from its topics' pieces joined in order of name. */
export function cursorOf(pieces: string): string {
  return VERSION + pieces;
}

/** The position that `cursor` holds for each of `topics`, which are in order of name. It never throws. */
export function positionsIn(cursor: string, topics: readonly string[]): (Position | undefined)[] {
  const [version, ...pieces] = cursor.split("_");
  const found = new Map<string, Position[]>();
  for (const piece of version === VERSION ? pieces : []) {
    const [, hash, seq, tag] = PIECE.exec(piece) ?? [];
    if (hash === undefined) return topics.map(() => undefined);
    const positions = found.get(hash) ?? [];
    positions.push({ seq: Number.parseInt(seq, 36), tag });
    found.set(hash, positions);
  }
  return topics.map((topic) => found.get(hashOf(topic))?.shift());
}
