import { Hono } from "hono";
import { hc } from "hono/client";
import { Stream, take } from "millrace";
import { events, lastEventId, sse } from "millrace/hono";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import {
  control,
  cuts,
  ends,
  FINISHED,
  FORMS,
  hello,
  proxy,
  QUICKLY,
  read,
  scripted,
  served,
} from "../support/event-servers.js";

describe.each(FORMS)("events() from %s", (_, respond) => {
  const echo = new Hono().on(["GET", "POST"], "/rooms/:room", async (c) => {
    const { req } = c;
    const seen = { method: req.method, room: req.param("room"), query: req.query(), body: await req.text() };
    return respond(c, [{ ...seen, headers: req.header() }]);
  });

  it.each([
    ["an object", { Client: "c", Both: "client" }],
    ["a function", async () => ({ Client: "c", Both: "client" })],
  ])("sends params, query and headers, with the client's own given as %s", async (_, headers) => {
    const client = hc((await served(echo)).url, { headers });
    const args = { param: { room: "a" }, query: { q: "é &" }, header: { route: "r" } };
    const { data } = await read(events(client.rooms[":room"], args, { headers: [["both", "option"]] }));
    expect(data).toMatchObject([
      {
        method: "GET",
        room: "a",
        query: { q: "é &" },
        headers: { client: "c", route: "r", both: "option", accept: "text/event-stream" },
      },
    ]);
  });

  it("posts JSON", async () => {
    const route = hc((await served(echo)).url).rooms[":room"];
    const { data } = await read(events(route, { param: { room: "a" }, json: { n: 1 } }, { method: "POST" }));
    expect(data).toMatchObject([
      { method: "POST", body: '{"n":1}', headers: { "content-type": "application/json" } },
    ]);
  });

  it("resumes a resumable route, with fresh headers", async () => {
    const app = new Hono().get("/feed", (c) => {
      const stream = new Stream();
      const response = respond(c, stream, { sse: { getId: () => "東", resumable: true, retry: 1 } });
      stream.push(`${c.req.header("token")} ${lastEventId(c)}`);
      if (lastEventId(c)) stream.end();
      return response;
    });
    const link = await proxy((await served(app)).url);
    let token = 0;
    const seen = [];
    const client = hc(link.url, { headers: () => ({ token: `${++token}` }) });
    await events(client.feed).subscribe(({ data }) => seen.push(data) === 1 && link.cut());
    expect(seen).toEqual(["1 undefined", "2 東"]);
  });

  it("makes a connection for each subscription, and releases it", async () => {
    const stream = new Stream();
    const { url } = await served(new Hono().get("/feed", (c) => respond(c, stream)));
    const feed = events(hc(url).feed);
    const [silent, taking] = [feed.subscribe(), read(feed.pipe(take(1)))];
    await expect.poll(() => stream.subscribers.length).toBe(2);
    await silent.cancel();
    await expect.poll(() => stream.subscribers.length).toBe(1);
    stream.push(new Date(0));
    expect((await taking).data).toEqual(["1970-01-01T00:00:00.000Z"]);
    await expect.poll(() => stream.subscribers.length).toBe(0);
  });
});

describe("events()", () => {
  it.each([
    [undefined, ["a"], 1],
    [QUICKLY, ["a", "b"], 2],
  ])("repeats a POST only when asked (%j)", async (reconnect, data, requests) => {
    const server = await scripted(
      cuts(`${hello({ resumable: true })}data: a\n\n`),
      ends(`data: b\n\n${FINISHED}`),
    );
    const result = await read(events(hc(server.url).feed, { json: 1 }, { method: "POST", reconnect }));
    expect([result.data, result.error?.code]).toEqual([data, reconnect ? undefined : "CONNECTION_LOST"]);
    expect(server.requests.map(({ body }) => body)).toEqual(Array(requests).fill("1"));
  });

  it("throws a route's refusal with its status", async () => {
    const { url } = await served(new Hono().get("/feed", (c) => c.json({ error: "No" }, 401)));
    expect((await read(events(hc(url).feed))).error).toMatchObject({ code: "BAD_STATUS", status: 401 });
  });

  it("takes parse, onGap and lastEventId", async () => {
    const server = await scripted(ends(`${control("gap")}event: gap\ndata: {"topic":"t"}\n\ndata: 0\n\n`));
    const onGap = vi.fn();
    const options = { parse: z.coerce.date(), onGap, lastEventId: "4" };
    expect((await read(events(hc(server.url).feed, undefined, options))).data).toEqual([new Date(0)]);
    expect([onGap.mock.calls, server.cursors()]).toEqual([[[{ topic: "t", id: "4" }]], ["4"]]);
  });

  it("uses the client's fetch and init, and only once subscribed to", async () => {
    const app = new Hono().get("/feed", (c) => sse(c, [1]));
    const fetch = vi.fn(app.request);
    const feed = events(hc("http://127.0.0.1", { fetch, init: { credentials: "omit" } }).feed);
    await feed.subscribe().cancel();
    expect((await read(feed)).data).toEqual([1]);
    expect(fetch.mock.calls).toMatchObject([
      ["http://127.0.0.1/feed", { credentials: "omit", cache: "no-store" }],
    ]);
  });

  it("ends a request that is still waiting for its answer", async () => {
    const server = await scripted(() => {});
    const subscriber = events(hc(server.url).feed).subscribe();
    await expect.poll(() => server.requests.length).toBe(1);
    await subscriber.cancel();
    await expect.poll(() => server.requests[0].closed).toBe(true);
  });

  it("refuses what is no route, and a method that it would not send", () => {
    const refusal = expect.objectContaining({ code: "INVALID_ARGUMENT" });
    expect(() => events("/feed")).toThrow(refusal);
    expect(() => events(hc("http://127.0.0.1").feed, {}, { method: "PUT" })).toThrow(refusal);
  });
});
