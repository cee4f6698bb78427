import { limitError, MAX_QUEUED, sizeOption } from "../core/limits.js";
import { endWithValue, operate, type SingletonOperatorFunction, singleton } from "../core/operate.js";

/** The option of every operator that holds values. */
export interface HoldOptions {
  /** How many values it may hold. Default 1,000,000. */
  readonly limit?: number;
}

/** All values, in one array. */
export function toArray<T>(options: HoldOptions = {}): SingletonOperatorFunction<T, T[]> {
  const limit = sizeOption("limit", options.limit, MAX_QUEUED);
  return singleton(
    operate<T, T[]>((out) => {
      const values: T[] = [];
      return {
        next(value): void {
          if (values.length >= limit)
            throw limitError(`toArray would hold more than ${limit} values`, "limit");
          values.push(value);
        },
        complete: () => endWithValue(out, values),
      };
    }),
  );
}
