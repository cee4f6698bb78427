// The types of `millrace/hono` for TypeScript 5, where the usual ones would leave a socket handler's parameters
// untyped. Here the handler's context doesn't know its route.
import type { Context } from "hono";
import type { MessageData } from "../../ws/message.js";
import type { UpgradeWebSocket } from "../node/upgrade.js";
import type { SocketHandler, WebSocketOptions } from "./websocket.js";

export * from "./index.js";

/** A WebSocket route. The handler returns what to send, nothing to only listen, or a `Response` to refuse. */
export declare function websocket<T = MessageData, C extends Context = Context>(
  upgradeWebSocket: UpgradeWebSocket,
  handler: SocketHandler<T, C>,
  options?: WebSocketOptions<T>,
): (c: C) => Promise<Response>;
