import { Hono } from "hono";
import { lastEventId, sse, websocket } from "millrace/hono";
import { serve, upgradeWebSocket } from "millrace/node";
import { EventSource } from "millrace/sse";
import { onTestFinished } from "vitest";

/** Serves an app until the test ends. */
export async function host(app) {
  const server = await serve(app, { port: 0 });
  onTestFinished(() => server.close({ grace: 0 }));
  return server;
}

/** Serves a hub's topic "t" at /events and /socket, and keeps the cursor of each request. */
export async function site(hub, options = {}) {
  const cursors = [];
  const subscribe = (c) => {
    cursors.push(lastEventId(c));
    return hub.subscribe("t", { after: lastEventId(c) });
  };
  const app = new Hono()
    .get("/", (c) => c.html("<title>Hub</title>"))
    .get("/events", (c) => sse(c, subscribe(c), { sse: options }))
    .get(
      "/socket",
      websocket(upgradeWebSocket, (_, c) => subscribe(c)),
    );
  return Object.assign(await host(app), { cursors });
}

/** Our own client. `seen` gets each event's data, and "gap" for a gap. */
export function listen(url: string, options = {}) {
  const seen = [];
  const source = new EventSource(url, options);
  const subscriber = source
    .asObservable({ onGap: () => seen.push("gap") })
    .subscribe(({ data }) => void seen.push(data));
  onTestFinished(() => source.close());
  return { seen, subscriber };
}
