import { once } from "node:events";
import { EventSource } from "millrace/sse";
import { describe, expect, it } from "vitest";
import {
  control,
  cuts,
  ends,
  FINISHED,
  hello,
  holds,
  open,
  read,
  scripted,
  status,
} from "../support/event-servers.js";

const A = "retry: 1\nid: 1\ndata: a\n\n";

/** Each event's type and the state in which it came, until the source is closed. */
function history(source) {
  const log = [];
  return new Promise((resolve) => {
    for (const type of ["open", "message", "error", "tick"]) {
      source.addEventListener(type, () => {
        log.push(`${type} ${source.readyState}`);
        if (source.readyState === 2) resolve(log);
      });
    }
  });
}

describe("through listeners", () => {
  it("has the standard's members, request and events", async () => {
    const server = await scripted(holds(`${hello()}${control("json")}id: 4\nevent: tick\ndata: {"n":1}\n\n`));
    const source = open(new URL(`${server.url}/a b`));
    expect(source).toBeInstanceOf(EventTarget);
    expect(source).toMatchObject({
      url: `${server.url}/a%20b`,
      readyState: 0,
      withCredentials: false,
      onopen: null,
    });
    for (const holder of [source, EventSource])
      expect([holder.CONNECTING, holder.OPEN, holder.CLOSED]).toEqual([0, 1, 2]);
    const [event] = await once(source, "tick");
    expect(event).toBeInstanceOf(MessageEvent);
    expect([event.data, event.lastEventId, event.origin]).toEqual(['{"n":1}', "4", server.url]);
    expect(server.requests[0].headers).toMatchObject({
      accept: "text/event-stream",
      "cache-control": "no-cache",
    });
  });

  it("reconnects after a clean end and a cut, until a 204", async () => {
    const server = await scripted(ends(A), cuts("event: tick\ndata\n\n"), status(204));
    expect(await history(open(server.url))).toEqual([
      "open 1",
      "message 1",
      "error 0",
      "open 1",
      "tick 1",
      "error 0",
      "error 2",
    ]);
    expect(server.cursors()).toEqual([undefined, "1", "1"]);
  });

  it.each([
    ["a 500", status(500), []],
    ["a wrong content type", status(200, { "content-type": "text/plain" }), []],
    ["a finished stream", ends(hello() + A + FINISHED), ["open 1", "message 1"]],
    ["a failed stream", ends(`${hello()}${control("error")}event: error\ndata: x\n\n`), ["open 1"]],
  ])("stays closed after %s", async (_, answer, before) => {
    const server = await scripted(answer);
    expect(await history(open(server.url))).toEqual([...before, "error 2"]);
  });

  it.each([{ method: "POST" }, { reconnect: false }])("doesn't reconnect with %j", async (init) => {
    const server = await scripted(cuts(A));
    expect(await history(open(server.url, init))).toEqual(["open 1", "message 1", "error 2"]);
  });

  it("follows the observable's table once one was asked for", async () => {
    const source = open((await scripted(cuts(A))).url);
    source.asObservable();
    expect(await history(source)).toEqual(["open 1", "message 1", "error 2"]);
  });

  it("keeps a replaced handler's place, and removes handlers and listeners", async () => {
    const source = open((await scripted(ends(`${hello()}data: a\n\ndata: b\n\n${FINISHED}`))).url);
    const log = [];
    const listener = ({ data }) => {
      log.push(`listener ${data}`);
      source.onmessage = null;
      source.removeEventListener("message", listener);
    };
    source.onmessage = () => log.push("replaced");
    source.addEventListener("message", listener);
    source.onmessage = function ({ data }) {
      log.push(`handler ${data} ${this === source}`);
    };
    await history(source);
    expect(log).toEqual(["handler a true", "listener a"]);
  });

  it("reaches a listener that was added past its own method", async () => {
    const source = open((await scripted(holds(A))).url);
    const event = await new Promise((resolve) =>
      EventTarget.prototype.addEventListener.call(source, "message", resolve),
    );
    expect(event.data).toBe("a");
  });

  it("gives nothing after close() in a handler, not even the rest of the chunk", async () => {
    const server = await scripted(holds(`${A}data: b\n\n`));
    const source = open(server.url);
    const log = [];
    source.onerror = () => log.push("error");
    source.onmessage = ({ data }) => log.push(data) && source.close();
    await expect.poll(() => server.requests[0]?.closed).toBe(true);
    expect(log).toEqual(["a"]);
  });

  it("ends the request on close() while connecting, with no event", async () => {
    const server = await scripted(() => {});
    const source = open(server.url);
    const events = read(source.asObservable({ dematerialize: true }));
    await expect.poll(() => server.requests.length).toBe(1);
    source[Symbol.dispose]();
    await expect.poll(() => server.requests[0].closed).toBe(true);
    expect(await events).toMatchObject({ values: [], error: undefined });
  });
});

describe("a failure", () => {
  it("is not hidden by a listener that closes on it", async () => {
    const source = open((await scripted(cuts(A))).url);
    source.onerror = () => source.close();
    expect(await read(source.asObservable())).toMatchObject({
      data: ["a"],
      error: { code: "CONNECTION_LOST" },
    });
  });

  it("reaches an observable that is asked for afterwards", async () => {
    const source = open((await scripted(status(403))).url);
    await history(source);
    const { values } = await read(source.asObservable({ dematerialize: true }));
    expect(values.map(({ error }) => error.status)).toEqual([403]);
    expect((await read(source.asObservable())).error).toMatchObject({ status: 403 });
  });
});

describe("bad arguments", () => {
  const fetch = () => new Response(null, { status: 204 });
  const url = "http://127.0.0.1/";

  it.each([
    ["a relative address outside a page", "/feed", {}, /URL/],
    ["an address with a password", "http://a:b@127.0.0.1/", {}, /credentials/],
    ["a GET with a body", url, { method: "get", body: "x" }, /body/],
    ["a body that can be sent only once", url, { body: new ReadableStream() }, /body/],
    ["a method that is none", url, { method: "A B" }, /method/],
    ["an id of two lines", url, { lastEventId: "a\nb" }, /lastEventId/],
    ["an id that is no text", url, { lastEventId: 5 }, /lastEventId/],
    ["a negative delay", url, { reconnect: { delay: -1 } }, /delay/],
    ["an unknown backoff", url, { reconnect: { backoff: "fast" } }, /backoff/],
    ["a limit of 0 bytes", url, { maxEventBytes: 0 }, /maxEventBytes/],
    ["a timeout that is no number", url, { silenceTimeout: "1s" }, /silenceTimeout/],
  ])("%s is refused at once", (_, address, init, message) => {
    expect(() => new EventSource(address, { fetch, ...init })).toThrow(
      expect.objectContaining({ code: "INVALID_ARGUMENT", message: expect.stringMatching(message) }),
    );
  });

  it.each(["parse", "onGap"])("%s of the wrong kind is refused at once", (name) => {
    expect(() => open(url, { fetch }).asObservable({ [name]: {} })).toThrow(name);
  });

  it("takes null, as from an empty storage, for no id", async () => {
    const server = await scripted(ends("data: a\n\n"));
    const { values } = await read(open(server.url, { lastEventId: null, reconnect: null }).asObservable());
    expect(values).toEqual([{ id: "", event: "message", data: "a" }]);
  });
});
