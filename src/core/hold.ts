import { limitError, MAX_QUEUED, sizeOption } from "./limits.js";

/** The option of every operator that holds values. */
export interface HoldOptions {
  /** How many values it may hold. Default 1,000,000. */
  readonly limit?: number;
}

/** Reads the `limit` option. The result throws when `operator` is about to hold `count` values, too many. */
export function holdLimit(operator: string, options: HoldOptions = {}): (count: number) => void {
  const limit = sizeOption("limit", options.limit, MAX_QUEUED);
  return (count) => {
    if (count > limit) throw limitError(`${operator} would hold more than ${limit} values`, "limit");
  };
}
