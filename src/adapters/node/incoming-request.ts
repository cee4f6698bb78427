import { IncomingMessage } from "node:http";

const OFFERED: unique symbol = Symbol("millrace.offered");

/**
 * A request that counts as an upgrade only if it asks for a WebSocket. `curl --http2` and Java's client offer
 * `Upgrade: h2c` with ordinary requests, and Node gives every such offer to a server's `upgrade` listener, where
 * `@hono/node-server` answers 400. Node 20 has no option for that choice, and goes by this property.
 */
export class IncomingRequest extends IncomingMessage {
  // Only declared, because the base class's constructor already assigns to `upgrade`.
  declare [OFFERED]: boolean | null;

  get upgrade(): boolean {
    if (!this[OFFERED]) return false;
    return this.method === "CONNECT" || this.headers.upgrade?.toLowerCase() === "websocket";
  }

  set upgrade(offered: boolean | null) {
    this[OFFERED] = offered;
  }
}
