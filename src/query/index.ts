export {
  ancestors,
  children,
  descendants,
  following,
  nthChild,
  parents,
  preceding,
  root,
  type SelfOptions,
  type SiblingOptions,
  siblings,
} from "./axes.js";
export { average, sum, toLookup, toMap, toObject, toSet, type UnzipOptions, unzip } from "./collect.js";
export { bottomMost, topMost } from "./extremes.js";
export { chunkBy, chunkWhile, type Group, groupBy, span } from "./group.js";
export { crossJoin, fullJoin, groupJoin, innerJoin, leftJoin, rightJoin } from "./join.js";
export { type OrderedObservable, type OrderOptions, orderBy, reverse, thenBy } from "./order.js";
export { patch, slice } from "./positions.js";
export { endsWithSequence, includesSequence, sequenceEqual, startsWithSequence } from "./sequences.js";
export { except, intersect, type SetOptions, symmetricDifference, union } from "./sets.js";
export type { TreeProvider } from "./tree.js";
