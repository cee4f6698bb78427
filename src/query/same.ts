/** The equality of a `Map`'s keys: `===`, except that `NaN` equals itself. */
export function same(a: unknown, b: unknown): boolean {
  return a === b || Object.is(a, b);
}
