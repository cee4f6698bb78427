import type { Context } from "hono";
import { nodeBindings } from "../node/bindings.js";

/** How the wait for a handler ended. The answer is boxed, because it may be thenable. */
type Outcome<A> = { readonly answer: A } | "gone" | "late";

/** Waits for a socket's handler, but no longer than its client stays, or than `ms` (0 for no limit). */
export function settle<A>(pending: Promise<A>, c: Context, ms: number): Promise<Outcome<A>> {
  const { signal } = c.req.raw;
  const socket = nodeBindings(c.env).incoming?.socket;
  return new Promise((resolve, reject) => {
    const stop = (): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", gone);
      socket?.off("end", hangUp).off("close", gone);
    };
    const end = (outcome: Outcome<A>): void => {
      stop();
      resolve(outcome);
    };
    const gone = (): void => end("gone");
    // Node leaves the socket of an upgrade half open when its client goes, and so would abort nothing.
    const hangUp = (): void => void socket?.destroy();
    const timer = ms > 0 ? setTimeout(end, ms, "late") : undefined;
    signal.addEventListener("abort", gone);
    socket?.on("end", hangUp).on("close", gone);
    if (socket?.readableEnded) hangUp();
    if (signal.aborted || socket?.closed) gone();
    pending.then((answer) => end({ answer }), reject).finally(stop);
  });
}
