import { loadNodeServer } from "./peer.js";

/** The `upgradeWebSocket` of any of Hono's adapters. It names no type of Hono's, which may not be installed. */
export type UpgradeWebSocket = (
  createEvents: () => object,
) => (c: never, next: () => Promise<void>) => Promise<unknown>;

/** What `websocket(upgradeWebSocket, …)` takes on Node, under `serve`. */
export const upgradeWebSocket: UpgradeWebSocket = (createEvents) => async (c, next) =>
  (await loadNodeServer()).upgradeWebSocket(createEvents)(c, next);
