import { Hono } from "hono";
import { finalize, retry, share } from "millrace";
import { NdjsonResponse, toReadableStream } from "millrace/body";
import { sse, websocket } from "millrace/hono";
import { upgradeWebSocket } from "millrace/node";
import { describe, expect, it } from "vitest";
import { connect } from "../support/sockets.js";
import { host } from "./site.js";
import { openHub } from "./support.js";

async function* looping(source) {
  for await (const value of source) yield value;
}

/** Serves `source()` over every transport, and connects to each. */
async function connectAll(source) {
  const errors = [];
  const hooks = { onError: (error) => void errors.push(error) };
  const server = await host(
    new Hono()
      .get("/events", (c) => sse(c, source(), { sse: hooks }))
      .get("/lines", () => new NdjsonResponse(source(), { stream: hooks }))
      .get("/socket", websocket(upgradeWebSocket, source, hooks)),
  );
  const events = (await fetch(`${server.url}/events`)).text();
  const lines = fetch(`${server.url}/lines`)
    .then((response) => response.text())
    .catch(() => "broken");
  const socket = await connect(`${server.url}/socket`);
  return async function expectSentAway() {
    expect(await events).not.toMatch(/millrace (finished|error)/);
    expect(await lines).toBe("broken");
    expect(await socket.closed).toEqual({ code: 1001, reason: "" });
    await expect.poll(() => server.stats().ended).toMatchObject({ cancelled: 3, finished: 0, failed: 0 });
    expect(errors).toEqual([]);
  };
}

describe.each([
  ["a subscription", (hub) => hub.subscribe("t")],
  ["presence", (hub) => hub.presence("t", "ann")],
])("%s", (_, open) => {
  it.each([
    ["as it is", (source) => source],
    ["through a generator", looping],
    ["through share and a generator", (source) => looping(source.pipe(share()))],
    ["through a ReadableStream", toReadableStream],
  ])("served %s sends its clients away when the hub closes", async (_, wrap) => {
    const hub = openHub();
    const sources = [];
    const expectSentAway = await connectAll(() => {
      sources.push(open(hub));
      return wrap(sources.at(-1));
    });
    await expect.poll(() => sources.flatMap((source) => source.subscribers).length).toBe(3);
    await hub.close();
    await expectSentAway();
  });

  it("turns away clients that come to a closed hub", async () => {
    const hub = openHub();
    await hub.close();
    await (await connectAll(() => open(hub)))();
  });

  it("throws in a loop, past retry and after clean-up, and resolves a subscriber", async () => {
    const hub = openHub();
    let cleaned = 0;
    const source = open(hub).pipe(
      retry(),
      finalize(() => cleaned++),
    );
    const subscriber = source.subscribe();
    const values = source.values();
    await values.next();
    await hub.close();
    await expect(values.next()).rejects.toMatchObject({ code: "HUB_CLOSED" });
    await subscriber;
    expect([cleaned, subscriber.signal.aborted]).toEqual([2, true]);
  });
});
