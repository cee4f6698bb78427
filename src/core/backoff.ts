import { invalid } from "./errors.js";
import { LONGEST_TIMER } from "./limits.js";

/** When to try again, and how often. */
export interface BackoffOptions {
  /** How many times to try again. */
  readonly limit?: number;
  /** Milliseconds before the first new try. */
  readonly delay?: number;
  /** How the delay grows: not at all, by `delay` each time, or by doubling. */
  readonly backoff?: "constant" | "linear" | "exponential";
  /** The most that the delay grows to, in milliseconds. */
  readonly maxDelay?: number;
}

/** Checked options, with every default filled in. */
export type Backoff = Required<BackoffOptions>;

/** Checks a user's options, and fills in the rest from `defaults`. */
export function backoffOf(options: BackoffOptions, defaults: Backoff): Backoff {
  const {
    limit = defaults.limit,
    delay = defaults.delay,
    backoff = defaults.backoff,
    maxDelay = defaults.maxDelay,
  } = options;
  for (const [name, value] of Object.entries({ limit, delay, maxDelay })) {
    if (typeof value !== "number" || !(value >= 0)) throw invalid(name, "a number from 0", value);
  }
  if (!["constant", "linear", "exponential"].includes(backoff)) {
    throw invalid("backoff", '"constant", "linear" or "exponential"', backoff);
  }
  return { limit, delay, backoff, maxDelay };
}

/** Milliseconds to wait before the new try number `attempt`, counted from 1. Never less than `delay`. */
export function delayBefore(attempt: number, { delay, backoff, maxDelay }: Backoff): number {
  const factor =
    backoff === "exponential" ? 2 ** Math.min(attempt - 1, 40) : backoff === "linear" ? attempt : 1;
  return Math.min(Math.max(delay, Math.min(delay * factor, maxDelay)), LONGEST_TIMER);
}
