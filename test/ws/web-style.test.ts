import { Hono } from "hono";
import { defineWebSocketHelper } from "hono/ws";
import { websocket } from "millrace/hono";
import { expect, it } from "vitest";
import { flood, hooks, levelled } from "../support/sending.js";

/** Opens a route on a socket that has only the standard's members, as on Deno. It never drains by itself. */
async function open(handler, options = {}) {
  const { errors, reasons, options: watching } = hooks();
  const raw = {
    readyState: 1,
    bufferedAmount: 0,
    sent: [],
    send(data) {
      raw.sent.push(data);
      raw.bufferedAmount += data.length;
    },
    close(code) {
      Object.assign(raw, { code, readyState: 3 });
      queueMicrotask(() => events.onClose());
    },
  };
  let events: Record<string, (...args: unknown[]) => void>;
  const helper = defineWebSocketHelper((_, given) => {
    events = given;
    return new Response();
  });
  const app = new Hono().get("/", websocket(helper, handler, { ...watching, ...options }));
  await app.request("/", { headers: { upgrade: "websocket" } });
  events.onOpen({}, { raw });
  return { raw, errors, reasons, receive: (data) => events.onMessage({ data }) };
}

it("echoes text and bytes, and closes with 1009 past maxMessageBytes", async () => {
  const { raw, receive, reasons } = await open((incoming) => incoming, { maxMessageBytes: 2 });
  receive("é");
  receive(Uint8Array.of(1, 2).buffer);
  await expect.poll(() => raw.sent).toEqual(["é", Uint8Array.of(1, 2)]);
  receive("éa");
  await expect.poll(() => [raw.code, reasons]).toEqual([1009, ["invalid"]]);
});

it("paces the source by bufferedAmount, and releases it on a close", async () => {
  const { state, source } = flood();
  const { raw } = await open(() => source);
  const level = await levelled(() => state.made);
  expect(level).toBeLessThan(20);
  raw.bufferedAmount = 0;
  await expect.poll(() => state.made).toBeGreaterThan(level);
  raw.close(1000);
  await expect.poll(() => state.released).toBe(1);
});

it("can't pause the peer, so a slow subscriber meets maxBuffered", async () => {
  const stuck = (incoming) => void incoming.subscribe(() => new Promise(() => {}), { concurrency: 1 });
  const { raw, receive, errors } = await open(stuck, { maxBuffered: 100 });
  for (let n = 0; n < 5; n++) receive("x".repeat(50));
  await expect.poll(() => raw.code).toBe(1008);
  expect(errors).toMatchObject([{ option: "maxBuffered" }]);
});
