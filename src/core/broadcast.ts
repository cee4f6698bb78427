/** What one connection has worked out about a value, for the next connection that is given the same. */
interface Memo {
  readonly encode: unknown;
  readonly value: unknown;
  readonly result: unknown;
  /** The last to use it. Seeing a value again, it must look afresh: an operator may have changed it. */
  user: object;
}

/** Enough for the few formats and derived values that one push has in practice. */
const MOST_MEMOS = 4;

let broadcasts = 0;
let memos: Memo[] | undefined;

/** Starts handing one value to many subscribers. Until `endBroadcast`, they may share its encoding. */
export function beginBroadcast(): void {
  broadcasts++;
  memos = undefined;
}

/** Ends a broadcast, and forgets its encodings. */
export function endBroadcast(): void {
  broadcasts--;
  memos = undefined;
}

/** `encode(value)`, worked out once for all users within one broadcast, and never kept beyond it. */
export function encodeOnce<T, R>(user: object, value: T, encode: (value: T) => R): R {
  if (broadcasts === 0) return encode(value);
  if (memos !== undefined) {
    for (let i = memos.length - 1; i >= 0; i--) {
      const memo = memos[i];
      if (memo.value !== value || memo.encode !== encode) continue;
      if (memo.user === user) break;
      memo.user = user;
      return memo.result as R;
    }
  }
  const result = encode(value);
  memos ??= [];
  if (memos.length === MOST_MEMOS) memos.pop();
  memos.push({ encode, value, result, user });
  return result;
}
