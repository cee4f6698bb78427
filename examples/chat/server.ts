import { Hono } from "hono";
import { filter, finalize, Stream, startWith } from "millrace";
import { sse, websocket } from "millrace/hono";
import { upgradeWebSocket } from "millrace/node";
import type { Action, ChatEvent, Seat } from "./event.js";
import { limitBody, MAX_BYTES, parseMessage, seatOf } from "./input.js";

/** The chat's routes. There is no login: anyone can take any name and read any room. */
export function chatRoutes(chat = new Stream<ChatEvent>()): Hono {
  const app = new Hono();
  const announce = (seat: Seat, action: Action) => chat.push({ ...seat, ts: Date.now(), ...action });

  app.get("/chat/:room", (c) => {
    const seat = seatOf(c);
    if (c.req.method === "HEAD") return sse(c, []);
    const events = chat.pipe(
      filter((event) => event.room === seat.room),
      finalize(() => announce(seat, { type: "leave" })),
    );
    // The response subscribes when it is made, so people see their own join.
    const response = sse(c, events);
    announce(seat, { type: "join" });
    return response;
  });

  app.post("/chat/:room", limitBody, async (c) => {
    announce(seatOf(c), { type: "message", body: parseMessage(await c.req.text()) });
    return c.text("OK");
  });

  app.get(
    "/chat/:room/ws",
    websocket(
      upgradeWebSocket,
      (incoming, c) => {
        const seat = seatOf(c);
        const join: ChatEvent = { ...seat, ts: Date.now(), type: "join" };
        chat.push(join);
        incoming.subscribe((body) => announce(seat, { type: "message", body }));
        return chat.pipe(
          filter((event) => event.room === seat.room),
          startWith(join),
          finalize(() => announce(seat, { type: "leave" })),
        );
      },
      { parse: parseMessage, maxMessageBytes: MAX_BYTES },
    ),
  );

  return app;
}
