import { invalid } from "../core/errors.js";

/** `*`, or the ranges of code points that one character must be inside, or outside. */
type Token = "*" | { readonly ranges: readonly (readonly [number, number])[]; readonly inside: boolean };

const ANY: Token = { ranges: [], inside: false };

function tokensOf(glob: string): Token[] {
  const characters = [...glob];
  const tokens: Token[] = [];
  let at = 0;
  const literal = (): number => {
    if (characters[at] === "\\") at++;
    const point = characters[at++]?.codePointAt(0);
    if (point === undefined)
      throw invalid("A glob", "complete, with a ] for each [ and something after each \\", glob);
    return point;
  };
  const set = (): Token => {
    const inside = characters[at] !== "!" && characters[at] !== "^";
    const ranges: [number, number][] = [];
    if (!inside) at++;
    // A "]" that comes first, and a "-" that comes last, stand for themselves.
    do {
      const low = literal();
      const spans = characters[at] === "-" && characters[at + 1] !== "]";
      if (spans) at++;
      const high = spans ? literal() : low;
      if (high < low) throw invalid("A glob's range", "from low to high", glob);
      ranges.push([low, high]);
    } while (characters[at] !== "]");
    at++;
    return { ranges, inside };
  };
  while (at < characters.length) {
    const character = characters[at];
    if (character === "*" || character === "?" || character === "[") {
      at++;
      tokens.push(character === "[" ? set() : character === "?" ? ANY : character);
    } else {
      const point = literal();
      tokens.push({ ranges: [[point, point]], inside: true });
    }
  }
  return tokens;
}

/** Goes back only ever to the latest `*`, so the work is at most the product of the two lengths. */
function matches(tokens: readonly Token[], points: readonly number[]): boolean {
  let next = 0;
  let afterStar = -1;
  let starEnd = 0;
  for (let at = 0; at < points.length; ) {
    const token = tokens[next];
    const point = points[at];
    if (token === "*") {
      afterStar = ++next;
      starEnd = at;
    } else if (token && token.ranges.some(([low, high]) => point >= low && point <= high) === token.inside) {
      next++;
      at++;
    } else if (afterStar < 0) return false;
    else {
      next = afterStar;
      at = ++starEnd;
    }
  }
  while (tokens[next] === "*") next++;
  return next === tokens.length;
}

/** A test for names that match any of `globs`. */
export function matcherOf(globs: readonly string[]): (name: string) => boolean {
  const patterns = globs.map(tokensOf);
  let lastName: string | undefined;
  let lastVerdict = false;
  return (name) => {
    if (name !== lastName) {
      const points = Array.from(name, (character) => character.codePointAt(0) as number);
      lastVerdict = patterns.some((tokens) => matches(tokens, points));
      lastName = name;
    }
    return lastVerdict;
  };
}
