import { Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { filter, finalize, Stream } from "millrace";
import { sse } from "millrace/hono";
import { serve } from "millrace/node";

type ChatEvent = { room: string; user: string; ts: number; type: string; body?: string };
export const chat = new Stream<ChatEvent>();
export const app = new Hono();

app.get("/chat/:room", (c) => {
  const [room, user] = [c.req.param("room"), c.req.query("user")];
  if (!user) return c.text("The name is missing: send ?user=.", 400);
  if (c.req.method === "HEAD") return c.body(null);
  const announce = (type: string) => chat.push({ room, user, ts: Date.now(), type });
  const events = chat.pipe(
    filter((event) => event.room === room),
    finalize(() => announce("leave")), // runs when the client goes
  );
  const response = sse(c, events); // subscribes now, so people see their own join
  announce("join");
  return response;
});

app.post("/chat/:room", bodyLimit({ maxSize: 16_384 }), async (c) => {
  const [user, body] = [c.req.query("user"), (await c.req.json().catch(() => null))?.message];
  if (!user || !body || typeof body !== "string") return c.text('Send ?user= and { "message": "..." }.', 400);
  chat.push({ room: c.req.param("room"), user, ts: Date.now(), type: "message", body });
  return c.text("OK");
});

if (process.argv[1] === import.meta.filename) await serve(app, { port: Number(process.env.PORT || 3000) });
