import type { Context } from "hono";

/** Asks workerd, which stops a request's code with its connection, to let it run until `work` is done. */
export function outlast(c: Context, work: Promise<unknown>): void {
  try {
    c.executionCtx.waitUntil(work);
  } catch {
    // Hono throws where it was given no context, as in a Durable Object, which runs on anyway.
  }
}
