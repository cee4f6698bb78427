import { Hono } from "hono";
import { MillraceError } from "millrace";
import { lastEventId, sse, websocket } from "millrace/hono";
import type { Hub } from "millrace/hub";
import { upgradeWebSocket } from "millrace/node";
import type { ChatEvent } from "./event.js";
import { framesOf } from "./frames.js";
import { limitBody, MAX_BYTES, parseMessage, roomOf, seatOf } from "./input.js";
import { announce, join, membersOf } from "./rooms.js";

const UNAVAILABLE = "The chat's store is unavailable.";

function isOutage(error: unknown): boolean {
  return error instanceof MillraceError && error.code === "STORE_UNAVAILABLE";
}

/** The chat's routes. There is no login: anyone can take any name and read any room. */
export function chatRoutes(hub: Hub<ChatEvent>): Hono {
  const app = new Hono();

  app.get("/chat/:room", (c) => {
    const seat = seatOf(c);
    return sse(c, c.req.method === "HEAD" ? [] : join(hub, seat, lastEventId(c)));
  });

  app.post("/chat/:room", limitBody, async (c) => {
    try {
      await announce(hub, seatOf(c), { type: "message", body: parseMessage(await c.req.text()) });
      return c.text("OK");
    } catch (error) {
      if (isOutage(error)) return c.text(UNAVAILABLE, 503);
      throw error;
    }
  });

  app.get(
    "/chat/:room/ws",
    websocket(
      upgradeWebSocket,
      (incoming, c) => {
        const seat = seatOf(c);
        const events = join(hub, seat, lastEventId(c));
        const sending = incoming.subscribe((body) => announce(hub, seat, { type: "message", body }));
        return framesOf(events, sending);
      },
      {
        parse: parseMessage,
        maxMessageBytes: MAX_BYTES,
        onError: (error) =>
          isOutage(error) ? `A message was not sent. ${UNAVAILABLE}` : console.error(error),
      },
    ),
  );

  // A plain answer, not a second stream: over HTTP/1.1 a browser's tabs share six connections to a host.
  app.get("/chat/:room/members", async (c) => {
    const members = await membersOf(hub, roomOf(c));
    return members ? c.json(members) : c.text(UNAVAILABLE, 503);
  });

  return app;
}
