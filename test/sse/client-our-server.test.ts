import { setTimeout as delay } from "node:timers/promises";
import { AsyncObservable, Stream, take } from "millrace";
import { lastEventId } from "millrace/hono";
import { describe, expect, it, vi } from "vitest";
import { FORMS, open, ours, proxy, read } from "../support/event-servers.js";

const LOST = { code: "CONNECTION_LOST" };

/** The values, and then silence until the client leaves. */
const thenQuiet = (...values) =>
  new AsyncObservable(async function* ({ signal }) {
    yield* values;
    await delay(60_000, undefined, { signal });
  });

/** Calls `action` after the first message. */
function readAnd(source, action) {
  source.addEventListener("message", action, { once: true });
  return read(source.asObservable());
}

describe.each(FORMS)("reading from %s", (_, respond) => {
  it("gives data back as it was sent, with one request and one completion", async () => {
    const values = ["1", 1, "", null, { a: ["é"] }, '{"a":1}', false];
    const server = await ours((c) =>
      respond(c, [...values, "a\r\nb\rc", "\ud800", ["\ud800"]], { sse: { endEvent: "end" } }),
    );
    const result = await read(open(server.url, { reconnect: { delay: 0 } }).asObservable());
    expect(result.data).toEqual([...values, "a\nb\nc", "\ufffd", ["\ud800"]]);
    expect(result.error).toBeUndefined();
    expect(server.methods).toEqual(["GET"]);
  });

  it("keeps events that the user named error, gap or end as data", async () => {
    const names = ["error", "gap", "end"];
    const server = await ours((c) =>
      respond(c, names, { sse: { getEvent: (name) => name, endEvent: "end" } }),
    );
    const { values, error } = await read(open(server.url).asObservable());
    expect([values, error]).toEqual([names.map((name) => ({ id: "", event: name, data: name })), undefined]);
  });

  it("gives the value, then an error without the source's own text", async () => {
    const cause = new Error("password=hunter2");
    const onError = vi.fn();
    async function* failing() {
      yield 1;
      throw cause;
    }
    const server = await ours((c) => respond(c, failing(), { sse: { onError, resumable: true } }));
    const result = await read(open(server.url).asObservable());
    expect(result).toMatchObject({
      data: [1],
      error: { code: "SOURCE_FAILED", message: "The stream failed." },
    });
    expect(onError.mock.calls).toEqual([[cause]]);
    expect(server.methods).toEqual(["GET"]);
  });

  it("never takes a server that is gone for a completion", async () => {
    const link = await proxy((await ours((c) => respond(c, thenQuiet("a")))).url);
    expect(await readAnd(open(link.url), link.kill)).toMatchObject({ data: ["a"], error: LOST });
  });

  it("sends a POST once, though the stream is resumable and is cut", async () => {
    const server = await ours(async (c) =>
      respond(c, thenQuiet(await c.req.text()), { sse: { resumable: true, retry: 0 } }),
    );
    const link = await proxy(server.url);
    expect(await readAnd(open(link.url, { body: "hi" }), link.cut)).toMatchObject({
      data: ["hi"],
      error: LOST,
    });
    expect(server.methods).toEqual(["POST"]);
  });

  it("stays open behind an idle timeout with heartbeats, and not without", async () => {
    const stream = new Stream();
    const { url } = await ours((c) =>
      respond(c, stream, { sse: { heartbeat: Number(c.req.query("beat")) } }),
    );
    const link = await proxy(url, { idle: 600 });
    const beating = open(`${link.url}?beat=20`, { silenceTimeout: false });
    const result = read(beating.asObservable());
    await expect.poll(() => beating.readyState).toBe(1);
    expect((await read(open(`${link.url}?beat=0`).asObservable())).error).toMatchObject(LOST);
    stream.push("late");
    stream.end();
    expect(await result).toMatchObject({ data: ["late"], error: undefined });
  });

  it("notices a proxy that goes silent", async () => {
    const link = await proxy(
      (await ours((c) => respond(c, thenQuiet("a"), { sse: { heartbeat: 100 } }))).url,
    );
    expect((await readAnd(open(link.url), link.mute)).error).toMatchObject({
      ...LOST,
      option: "silenceTimeout",
    });
  });

  it("comes back with a fresh token when maxAge ends a response", async () => {
    const { url } = await ours((c, count) => {
      const token = c.req.header("authorization");
      if (token !== `token ${count}`) return c.text("Expired", 401);
      return respond(c, count > 1 ? [token] : thenQuiet(token), { sse: { maxAge: 200, resumable: true } });
    });
    let issued = 0;
    const source = open(url, { headers: async () => ({ authorization: `token ${++issued}` }) });
    expect(await read(source.asObservable())).toMatchObject({
      data: ["token 1", "token 2"],
      error: undefined,
    });
  });

  it.each(["é", "東京 🙂", "Ã©", "\ufeffa%20"])("resumes after the id %j", async (id) => {
    const sse = { getId: () => id, resumable: true, retry: 0 };
    const server = await ours((c, count) =>
      respond(c, count > 1 ? [lastEventId(c)] : thenQuiet("a"), { sse }),
    );
    const link = await proxy(server.url);
    expect(await readAnd(open(link.url), link.cut)).toMatchObject({ data: ["a", id], error: undefined });
  });

  it("releases the source when the last subscriber leaves", async () => {
    const source = thenQuiet("a");
    const { url } = await ours((c) => respond(c, source));
    expect((await read(open(url).asObservable().pipe(take(1)))).data).toEqual(["a"]);
    await expect.poll(() => source.subscribers).toEqual([]);
  });

  it("refuses an event that is too large, and doesn't try again", async () => {
    const server = await ours((c) =>
      respond(c, ["a", "x".repeat(1001)], { sse: { resumable: true, retry: 0 } }),
    );
    const result = await read(open(server.url, { maxEventBytes: 1000 }).asObservable());
    expect(result).toMatchObject({ data: ["a"], error: { code: "LIMIT_EXCEEDED" } });
    expect(server.methods).toEqual(["GET"]);
  });
});

describe("lastEventId(c)", () => {
  it.each([
    ["the header first", "?lastEventId=q", "h", "h"],
    ["else the query", "?lastEventId=%C3%A9", undefined, "é"],
    ["a header that is not UTF-8 as it is", "", "caf\xe9", "café"],
    ["nothing for empty ones", "?lastEventId=", "", "none"],
  ])("gives %s", async (_, query, header, expected) => {
    const { url } = await ours((c) => c.text(lastEventId(c) ?? "none"));
    const response = await fetch(url + query, {
      headers: header === undefined ? {} : { "last-event-id": header },
    });
    expect(await response.text()).toBe(expected);
  });
});
