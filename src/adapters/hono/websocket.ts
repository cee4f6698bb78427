import type { Context, Env, Input } from "hono";
import { callHook } from "../../core/connection.js";
import { requireFunction } from "../../core/errors.js";
import type { ObservableInput } from "../../core/inputs.js";
import { limitError, START_TIMEOUT, timeOption } from "../../core/limits.js";
import { type AsyncObservable, create, outgoing } from "../../core/observable.js";
import { noop } from "../../core/promises.js";
import type { MessageData } from "../../ws/message.js";
import { type SessionOptions, SocketSession } from "../../ws/session.js";
import { nodeBindings, WATCHER } from "../node/bindings.js";
import type { UpgradeWebSocket } from "../node/upgrade.js";
import { type Origins, originCheck } from "./origins.js";
import { upgrade } from "./upgrade.js";

/** Options of a `websocket` route. */
export interface WebSocketOptions<T> extends SessionOptions<T> {
  /** Which pages may connect. Default: those of the same host. A request with no `Origin` is always let in. */
  readonly origins?: Origins;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a handler that only listens returns nothing
type Answer = ObservableInput<unknown> | Response | void;

/**
 * Runs before the upgrade. It returns what to send, nothing to only listen, or a `Response` to refuse. An async
 * handler returns a one-value observable as `.stub()`, since it would otherwise be awaited.
 */
export type SocketHandler<T, C> = (incoming: AsyncObservable<T>, c: C) => Answer | Promise<Answer>;

/**
 * A WebSocket route. Strings and bytes go out as they are, anything else as JSON. When the source completes the
 * socket closes with 1000, and when it fails with 1011. A slow peer pauses the source, a slow subscriber of
 * `incoming` pauses the peer, and a peer that leaves releases both.
 */
export function websocket<
  T = MessageData,
  // biome-ignore lint/suspicious/noExplicitAny: Hono's own default, which fits an app with any bindings
  E extends Env = any,
  P extends string = string,
  I extends Input = Input,
>(
  upgradeWebSocket: UpgradeWebSocket,
  handler: SocketHandler<T, Context<E, P, I>>,
  options: WebSocketOptions<T> = {},
): (c: Context<E, P, I>) => Promise<Response> {
  requireFunction("upgradeWebSocket", upgradeWebSocket);
  requireFunction("A socket's handler", handler);
  const isAllowed = originCheck(options.origins);
  const startTimeout = timeOption("startTimeout", options.startTimeout, START_TIMEOUT);
  // A bad option is reported now, not at the first connection.
  new SocketSession(options);

  const late = (c: Context): Response => {
    const what = `A socket's handler did not settle in ${startTimeout} ms (an async one returns a singleton as .stub())`;
    callHook(options.onError ?? console.error, limitError(what, "startTimeout"));
    return c.text("The route took too long.", 503);
  };

  return async (c) => {
    if (c.req.method !== "GET" || c.req.header("upgrade")?.toLowerCase() !== "websocket") {
      return c.text("This route takes WebSocket connections.", 426, { upgrade: "websocket" });
    }
    if (!isAllowed(c)) return c.text("This origin may not connect.", 403);
    const session = new SocketSession(options);
    let response: Response | undefined;
    try {
      const given = handler(session.incoming.observable, c);
      // Only a real promise is awaited: a singleton is thenable too, and is the source.
      const answer = given instanceof Promise ? (await within(given, c, startTimeout, late)).answer : given;
      if (isResponse(answer)) return answer;
      session.open(answer === undefined ? create(noop) : outgoing(answer));
      session.watch(nodeBindings(c.env)[WATCHER]);
      response = await upgrade(upgradeWebSocket, c, session).catch((error: unknown) => {
        session.left();
        throw error;
      });
      if (response === undefined || response.status >= 300) session.left();
      return response ?? c.text("The WebSocket handshake failed.", 400);
    } finally {
      if (response === undefined) session.incoming.inbox.end();
    }
  };
}

/** By shape, because `@hono/node-server` replaces the global class. */
function isResponse(answer: unknown): answer is Response {
  return (
    typeof (answer as Response | undefined)?.headers?.get === "function" && "status" in (answer as Response)
  );
}

/** Waits for a handler, but no longer than its client stays or the time limit allows. */
function within(
  pending: Promise<Answer>,
  c: Context,
  ms: number,
  late: (c: Context) => Response,
): Promise<{ readonly answer: Answer }> {
  const { signal } = c.req.raw;
  return new Promise((resolve, reject) => {
    const stop = (): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", gone);
    };
    const settle = (answer: Answer): void => {
      stop();
      resolve({ answer });
    };
    const gone = (): void => settle(c.body(null, 400));
    const timer = ms > 0 ? setTimeout(() => settle(late(c)), ms) : undefined;
    signal.addEventListener("abort", gone);
    if (signal.aborted) gone();
    pending.then(settle, reject).finally(stop);
  });
}
