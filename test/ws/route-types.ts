// Compiled, never run.
import { upgradeWebSocket as fromNodeServer } from "@hono/node-server";
import { type Context, Hono } from "hono";
import { type AsyncObservable, first, map } from "millrace";
import { websocket } from "millrace/hono";
import { upgradeWebSocket } from "millrace/node";
import { type MessageData, WebSocket } from "millrace/ws";
import { expectTypeOf } from "vitest";
import { z } from "zod";

const app = new Hono<{ Variables: { user: { id: number } }; Bindings: { KEY: string } }>();
const move = z.object({ x: z.number() });

app.get(
  "/rooms/:room",
  websocket(upgradeWebSocket, (incoming, c) => {
    expectTypeOf(c.req.param("room")).toEqualTypeOf<string>();
    expectTypeOf(c.req.param()).toEqualTypeOf<{ room: string }>();
    expectTypeOf(c.get("user")).toEqualTypeOf<{ id: number }>();
    expectTypeOf(c.env.KEY).toEqualTypeOf<string>();
    expectTypeOf(incoming).toEqualTypeOf<AsyncObservable<string | Uint8Array>>();
    // @ts-expect-error: the app has no such variable
    c.get("other");
    return incoming;
  }),
);

app.get(
  "/moves/:game",
  async (_, next) => next(),
  websocket(
    fromNodeServer,
    async (incoming, c) => {
      expectTypeOf(c.req.param("game")).toEqualTypeOf<string>();
      expectTypeOf(incoming).toEqualTypeOf<AsyncObservable<{ x: number }>>();
      expectTypeOf(c.var.user).toEqualTypeOf<{ id: number }>();
      if (c.var.user.id === 0) return c.text("no", 403);
      return incoming.pipe(first()).stub();
    },
    { parse: move },
  ),
);

app.get(
  "/sizes",
  websocket(upgradeWebSocket, (incoming) => incoming.pipe(map((size) => size.toFixed())), {
    parse: async (raw: MessageData) => raw.length,
  }),
);

app.get(
  "/listen",
  websocket(upgradeWebSocket, (incoming) => void incoming.subscribe((text) => text.toUpperCase()), {
    parse: String,
  }),
);

const apart = websocket(upgradeWebSocket, (incoming, c) => incoming.pipe(map(() => c.req.path)));
const annotated = websocket(upgradeWebSocket, (_, c: Context<{ Variables: { n: number } }>) => [c.var.n]);
app.get("/apart", apart);
new Hono<{ Variables: { n: number } }>().get("/annotated", annotated);
app.get(
  "/named",
  websocket<number>(upgradeWebSocket, (incoming) => incoming.pipe(map((n) => n + 1)), { parse: Number }),
);
app.get(
  "/bare",
  websocket(upgradeWebSocket, () => ["a"]),
);

app.get(
  "/wrong",
  // @ts-expect-error: a number is no source
  websocket(upgradeWebSocket, (_incoming) => 42),
);
// @ts-expect-error: nor is it outside a route
websocket(upgradeWebSocket, () => 42);

const socket = new WebSocket("ws://localhost");
expectTypeOf(socket.asObservable()).toEqualTypeOf<AsyncObservable<string | Uint8Array>>();
expectTypeOf(socket.asObservable({ parse: move })).toEqualTypeOf<AsyncObservable<{ x: number }>>();
socket.asObservable({ dematerialize: true }).subscribe((event) => event.type === "close" && event.code);
socket.asObservable().subscribe(socket.send);
