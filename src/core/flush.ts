import type { Part } from "./bytes.js";
import { immediate } from "./turns.js";

interface Flushable {
  flush(): void;
}

interface Packed {
  readonly pack: unknown;
  readonly parts: readonly Part[];
  /** How many there were: a shared list can grow. */
  readonly count: number;
  readonly result: unknown;
}

// On workerd a timer belongs to one request, dies with it, and may not write for another.
const isolated: boolean = globalThis.navigator?.userAgent === "Cloudflare-Workers";

let due: Flushable[] = [];
/** What has been packed in this flush, by last part. Unset outside a flush, and in one with a single writer. */
let packed: Map<Part, Packed> | undefined;

function flushAll(): void {
  const writers = due;
  due = [];
  if (writers.length > 1) packed = new Map();
  for (const writer of writers) writer.flush();
  packed = undefined;
}

/** Calls `writer.flush()`, which must not throw, once this turn's I/O has had its say. No timer is involved. */
export function flushSoon(writer: Flushable): void {
  if (isolated || immediate === undefined) queueMicrotask(() => writer.flush());
  else if (due.push(writer) === 1) immediate(flushAll);
}

/** `pack(parts)`, worked out once for all the connections that send the same parts in one flush. */
export function packOnce<P>(parts: readonly Part[], pack: (parts: readonly Part[]) => P): P {
  if (packed === undefined) return pack(parts);
  const key = parts[parts.length - 1];
  const known = packed.get(key);
  if (known?.pack === pack && known.count === parts.length && startsWith(known.parts, parts))
    return known.result as P;
  const result = pack(parts);
  packed.set(key, { pack, parts, count: parts.length, result });
  return result;
}

function startsWith(list: readonly Part[], parts: readonly Part[]): boolean {
  return list === parts || parts.every((part, i) => part === list[i]);
}
