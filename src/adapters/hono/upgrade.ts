import type { Context } from "hono";
import type { WSEvents } from "hono/ws";
import { dataOf } from "../../ws/message.js";
import type { SocketSession } from "../../ws/session.js";
import { type WebStyleSocket, WebStyleWire } from "../../ws/socket-wire.js";
import { nodeBindings } from "../node/bindings.js";
import type { UpgradeWebSocket } from "../node/upgrade.js";
import { isWs, WsWire } from "../node/ws-wire.js";
import { outlast } from "./outlast.js";

type Binary = string | ArrayBuffer;
type PairedSocket = WebSocket & WebStyleSocket & { accept(): void };

/** Upgrades the request, and joins the socket to `session`. Without a response, the runtime has refused. */
export async function upgrade(
  helper: UpgradeWebSocket,
  c: Context,
  session: SocketSession<unknown>,
): Promise<Response | undefined> {
  const { WebSocketPair } = globalThis as { WebSocketPair?: new () => Record<0 | 1, PairedSocket> };
  if (WebSocketPair) return acceptPair(new WebSocketPair(), c, session);
  const socket = nodeBindings(c.env).incoming?.socket;
  if (socket?.destroyed) return undefined;
  // If the handshake fails or the client leaves before it, no callback fires.
  const abandoned = (): void => session.left();
  socket?.on("close", abandoned);
  const events: WSEvents = {
    onOpen(_event, { raw }): void {
      socket?.off("close", abandoned);
      const wire =
        socket && isWs(raw)
          ? new WsWire(raw, socket, session)
          : new WebStyleWire(asArrayBuffers(raw as PairedSocket), session);
      // Only under our own `serve` can middleware stop an upgrade after the route has run.
      const status = c.finalized ? c.res.status : 0;
      if (c.error || status >= 300) {
        session.left();
        wire.close(status >= 300 && status < 500 ? 1008 : 1011, "");
      } else session.begin(wire);
    },
    onMessage: (event) => session.receive(dataOf(event.data as Binary)),
    onClose: () => session.ended(),
  };
  const response = (await helper(() => events)(c as never, async () => {})) as Response | undefined;
  // On Node the response only lends its headers to the handshake, and the helper's own lacks those set on `c`.
  return socket && response?.status === 200 ? c.body(null, 200) : response;
}

function asArrayBuffers(socket: PairedSocket): PairedSocket {
  // Bun's default is a `Buffer`, which Hono's adapter counts on.
  if (socket.binaryType === "blob") socket.binaryType = "arraybuffer";
  return socket;
}

/** On workerd, Hono's helper has no `onOpen`, so a route could never speak first. */
function acceptPair(
  { 0: client, 1: server }: Record<0 | 1, PairedSocket>,
  c: Context,
  session: SocketSession<unknown>,
): Response {
  asArrayBuffers(server).accept();
  server.addEventListener("message", (event) => session.receive(dataOf(event.data as Binary)));
  const ended = (): void => {
    outlast(c, session.finished());
    session.ended();
  };
  server.addEventListener("error", ended);
  server.addEventListener("close", () => {
    ended();
    // The peer's close isn't answered by itself.
    if (server.readyState !== server.CLOSED) server.close(1000, "");
  });
  session.begin(new WebStyleWire(server, session));
  const protocol = c.req.header("sec-websocket-protocol")?.split(",")[0].trim();
  const headers: Record<string, string> = protocol ? { "sec-websocket-protocol": protocol } : {};
  return new Response(null, { status: 101, headers, webSocket: client } as ResponseInit);
}
