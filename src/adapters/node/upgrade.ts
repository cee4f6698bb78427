import { loadNodeServer } from "./peer.js";

/** The `upgradeWebSocket` of any of Hono's adapters. It names no type of Hono's, which may not be installed. */
export type UpgradeWebSocket = (
  createEvents: () => object,
) => (c: never, next: () => Promise<void>) => Promise<unknown>;

/** What `websocket(upgradeWebSocket, …)` takes on Node, under `serve`. */
export const upgradeWebSocket: UpgradeWebSocket = (createEvents) => async (c, next) =>
  (await loadNodeServer()).upgradeWebSocket(createEvents)(c, next);

/**
 * Has the app answer a request for an upgrade. `@hono/node-server` upgrades whenever its helper has left a mark on
 * `env`, whatever middleware answers afterwards. So the app gets a copy, which counts only if nothing refused.
 */
export async function answerUpgrade<Env extends object>(
  env: Env,
  fetch: (env: Env) => Response | Promise<Response>,
): Promise<Response> {
  const draft = { ...env };
  const response = await fetch(draft);
  if (response?.status < 300) Object.assign(env, draft);
  return response;
}
