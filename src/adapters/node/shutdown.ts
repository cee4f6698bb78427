import type { Server } from "node:http";
import type { Duplex } from "node:stream";
import type { WebSocketServer } from "ws";
import type { Connection } from "../../core/connection.js";

/** What a shutdown has to end. */
export interface Listening {
  readonly http: Server;
  readonly wss: WebSocketServer;
  /** Sockets that asked for an upgrade, which `node:http` no longer answers for. */
  readonly upgrades: ReadonlySet<Duplex>;
  readonly connections: ReadonlySet<Connection>;
}

/** The share of the grace period within which clients are told to leave. The rest is for their last bytes. */
const NOTICE = 0.8;
const TICK_MS = 10;

/** Stops accepting, sends clients away a few at a time, and breaks whatever is left after `grace` milliseconds. */
export async function shutDown(
  { http, wss, upgrades, connections }: Listening,
  grace: number,
): Promise<void> {
  const start = performance.now();
  const notice = grace * NOTICE;
  // Spread out, so that the other nodes aren't hit by all of them at once.
  const movable = [...connections].filter((connection) => connection.movable);
  const turns = new Map(movable.map((connection, i) => [connection, (notice * i) / movable.length]));
  const tick = (): void => {
    const elapsed = performance.now() - start;
    for (const connection of connections) {
      // A stream that can't resume gets all the time there is to finish.
      if (elapsed >= (connection.movable ? (turns.get(connection) ?? 0) : notice))
        connection.retire("shutdown");
    }
    http.closeIdleConnections();
  };
  const closed = new Promise((resolve) => http.close(resolve));
  const ticker = setInterval(tick, TICK_MS);
  const lastCall = setTimeout(() => {
    for (const connection of connections) connection.retire("shutdown");
    // After our own sockets have sent what waits. The rest belong to routes that use Hono's helper directly.
    setImmediate(() => {
      for (const socket of wss.clients) if (socket.bufferedAmount === 0) socket.close(1001);
    });
  }, notice);
  const deadline = setTimeout(() => {
    setImmediate(() => {
      http.closeAllConnections();
      for (const socket of upgrades) socket.destroy();
    });
  }, grace);
  tick();
  await closed;
  clearInterval(ticker);
  clearTimeout(lastCall);
  clearTimeout(deadline);
  for (const connection of connections) {
    connection.retire("shutdown");
    connection.left();
  }
}
