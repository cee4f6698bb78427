import { MillraceError } from "millrace";
import { describe, expect, it } from "vitest";
import {
  control,
  cuts,
  ends,
  FINISHED,
  hello,
  holds,
  open,
  QUICKLY,
  read,
  scripted,
  status,
} from "../support/event-servers.js";

const A = "id: 1\ndata: a\n\n";
const B = "id: 2\ndata: b\n\n";
const GAP = `${control("gap")}id: 5\nevent: gap\ndata: {"topic":"news"}\n\n`;
const FAILED = `${control("error")}event: error\ndata: It broke.\n\n`;
const SECOND = ends(hello() + B + FINISHED);
const LOST = { code: "CONNECTION_LOST" };
const refusal = (code) => ({
  answer: status(code),
  opens: false,
  error: { code: "BAD_STATUS", status: code },
});

const ENDINGS = Object.entries({
  "a finished stream": { answer: holds(hello() + A + FINISHED + B) },
  "204": { answer: status(204), opens: false },
  "another server's clean end": { answer: ends(A), again: true },
  "a failed source": {
    answer: holds(hello() + A + FAILED + B),
    error: { code: "SOURCE_FAILED", message: "It broke." },
  },
  "403": refusal(403),
  "404": refusal(404),
  "a wrong content type": {
    answer: status(200, { "content-type": "text/html" }),
    opens: false,
    error: { code: "BAD_CONTENT_TYPE", status: 200 },
  },
  "an event too large": {
    answer: holds(`${A}data: ${"x".repeat(1001)}\n\n${B}`),
    error: { code: "LIMIT_EXCEEDED", option: "maxEventBytes" },
  },
  "a later version of the protocol": {
    answer: holds(A + control("hello version=2") + B),
    error: { code: "UNSUPPORTED_VERSION" },
  },
  "a connection dropped before its answer": {
    answer: (response) => response.socket.destroy(),
    opens: false,
    error: { code: "CONNECTION_FAILED" },
    again: true,
  },
  "a cut": { answer: cuts(`${A}id: 9\ndata: half`), error: LOST, again: true },
  silence: {
    answer: holds(hello({ heartbeat: 100 }) + A),
    error: { ...LOST, option: "silenceTimeout" },
    again: true,
  },
  "500": { ...refusal(500), again: true },
  "429": { ...refusal(429), again: true },
  "our body ending unfinished": { answer: ends(hello() + A), error: LOST, again: true },
  "reconnect now": {
    answer: holds(hello() + A + control("reconnect")),
    error: { code: "RECONNECT_REQUESTED" },
    again: true,
  },
});

describe.each([
  ["by default", undefined],
  ["with reconnect off", false],
  ["with reconnect on", QUICKLY],
])("%s", (_, reconnect) => {
  describe.each(ENDINGS)("after %s", (_, { answer, opens = true, error, again }) => {
    const repeats = again && reconnect;

    it("the messages end as the table says", async () => {
      const server = await scripted(answer, SECOND);
      const source = open(server.url, { reconnect, maxEventBytes: 1000 });
      const result = await read(source.asObservable());
      expect(result.data).toEqual([...(opens ? ["a"] : []), ...(repeats ? ["b"] : [])]);
      if (error && !repeats) {
        expect(result.error).toBeInstanceOf(MillraceError);
        expect(result.error).toMatchObject(error);
      } else expect(result.error).toBeUndefined();
      expect(server.cursors()).toEqual(repeats ? [undefined, opens ? "1" : undefined] : [undefined]);
      expect(source.readyState).toBe(2);
      await expect.poll(() => server.requests.every(({ closed }) => closed)).toBe(true);
    });

    it("the events hold one error for a failure or a new attempt, and complete", async () => {
      const server = await scripted(answer, SECOND);
      const source = open(server.url, { reconnect, maxEventBytes: 1000 });
      const result = await read(source.asObservable({ dematerialize: true }));
      expect(result.error).toBeUndefined();
      expect(result.values.map(({ type }) => type)).toEqual([
        ...(opens ? ["open", "message"] : []),
        ...(error || repeats ? ["error"] : []),
        ...(repeats ? ["open", "message"] : []),
      ]);
      if (error) expect(result.values.find(({ type }) => type === "error").error).toMatchObject(error);
    });
  });

  describe("a gap", () => {
    const start = async () => {
      const server = await scripted(holds(hello() + A + GAP + B + FINISHED));
      return open(server.url, { reconnect });
    };

    it("throws without onGap", async () => {
      const { data, error } = await read((await start()).asObservable());
      expect(data).toEqual(["a"]);
      expect(error).toMatchObject({ code: "GAP", message: expect.stringMatching(/news.*onGap/) });
    });

    it("calls onGap in its place, and what follows waits for it", async () => {
      const log = [];
      const onGap = (gap) => new Promise(setImmediate).then(() => log.push(gap));
      await (await start()).asObservable({ onGap }).subscribe(({ data }) => log.push(data));
      expect(log).toEqual(["a", { topic: "news", id: "5" }, "b"]);
    });

    it("throws what onGap throws", async () => {
      const error = new Error("No snapshot");
      const result = await read((await start()).asObservable({ onGap: () => Promise.reject(error) }));
      expect(result).toMatchObject({ data: ["a"], error });
    });

    it("is an event like any other with dematerialize", async () => {
      const { values } = await read((await start()).asObservable({ dematerialize: true }));
      expect(values.map(({ type }) => type)).toEqual(["open", "message", "gap", "message"]);
    });
  });

  it.each([false, true])("close() completes (dematerialize: %s)", async (dematerialize) => {
    const server = await scripted(holds(hello() + A + B));
    const source = open(server.url, { reconnect });
    const seen = [];
    await source
      .asObservable({ dematerialize })
      .subscribe(({ data }) => data && seen.push(data) && source.close());
    expect(seen).toEqual(["a"]);
    await expect.poll(() => server.requests.map(({ closed }) => closed)).toEqual([true]);
  });
});

describe("a refused connection", () => {
  it.each([
    [false, 1],
    [{ ...QUICKLY, limit: 2 }, 3],
  ])("with reconnect %j throws after %i attempts", async (reconnect, expected) => {
    const server = await scripted(SECOND);
    server.kill();
    let attempts = 0;
    const headers = () => ({ attempt: `${++attempts}` });
    const { error } = await read(open(server.url, { reconnect, headers }).asObservable());
    expect(error).toMatchObject({
      code: "CONNECTION_FAILED",
      message: expect.stringContaining("ECONNREFUSED"),
    });
    expect(attempts).toBe(expected);
    const { values } = await read(open(server.url, { reconnect }).asObservable({ dematerialize: true }));
    expect(values.map(({ error }) => error.code)).toEqual(Array(expected).fill("CONNECTION_FAILED"));
  });
});

describe("a stream declared resumable", () => {
  const RESUMABLE = `${hello({ resumable: true })}retry: 1\n\n`;

  it.each([
    ["in its hello", RESUMABLE],
    ["later", `${hello()}retry: 1\n\n${control("resumable")}\n`],
  ])("%s reconnects unasked", async (_, start) => {
    const server = await scripted(cuts(start + A), status(502), SECOND);
    expect(await read(open(server.url).asObservable())).toMatchObject({ data: ["a", "b"], error: undefined });
  });

  it.each([{ reconnect: false }, { body: "once" }])("is not repeated with %j", async (init) => {
    const server = await scripted(cuts(RESUMABLE + A), SECOND);
    expect(await read(open(server.url, init).asObservable())).toMatchObject({ data: ["a"], error: LOST });
    expect(server.requests).toHaveLength(1);
  });

  it("stays so until a response sends events without saying it again", async () => {
    const server = await scripted(cuts(RESUMABLE + A), cuts(hello()), cuts(hello() + B), SECOND);
    expect(await read(open(server.url).asObservable())).toMatchObject({ data: ["a", "b"], error: LOST });
    expect(server.requests).toHaveLength(3);
  });
});

describe("reconnecting", () => {
  it("keeps the cursor through a cut and two 502s", async () => {
    const server = await scripted(cuts(A), status(502), status(502), cuts("data: b\n\n"), status(204));
    const { values, error } = await read(
      open(server.url, { reconnect: QUICKLY, lastEventId: "0" }).asObservable(),
    );
    expect(error).toBeUndefined();
    expect(values.map(({ id, data }) => id + data)).toEqual(["1a", "1b"]);
    expect(server.cursors()).toEqual(["0", "1", "1", "1", "1"]);
  });

  it("follows an id-only block, sends no cursor after an empty id, and stops at a 403", async () => {
    const server = await scripted(cuts("id: 7\n\n"), cuts("id\n\n"), status(403));
    const { error } = await read(open(server.url, { reconnect: QUICKLY }).asObservable());
    expect(error).toMatchObject({ status: 403 });
    expect(server.cursors()).toEqual([undefined, "7", undefined]);
  });

  it("gives up on a server that only ever says hello", async () => {
    const server = await scripted(cuts(hello()));
    const { error } = await read(open(server.url, { reconnect: { ...QUICKLY, limit: 2 } }).asObservable());
    expect(error).toMatchObject(LOST);
    expect(server.requests).toHaveLength(3);
  });

  it("asks for fresh headers before each attempt, and outlasts a failure to get them", async () => {
    const server = await scripted(cuts(A), SECOND);
    let token = 0;
    const headers = async () =>
      ++token === 2 ? Promise.reject(new Error("Offline")) : { authorization: `${token}` };
    expect((await read(open(server.url, { reconnect: QUICKLY, headers }).asObservable())).data).toEqual([
      "a",
      "b",
    ]);
    expect(server.requests.map(({ headers }) => headers.authorization)).toEqual(["1", "3"]);
  });

  it("throws the error of the first call for headers as it is", async () => {
    const server = await scripted(SECOND);
    const error = new Error("Not signed in");
    const source = open(server.url, { reconnect: true, headers: () => Promise.reject(error) });
    expect((await read(source.asObservable())).error).toBe(error);
    expect(server.requests).toEqual([]);
  });

  it("repeats a POST, with its body, when asked", async () => {
    const server = await scripted(cuts(A), SECOND);
    await read(open(server.url, { reconnect: QUICKLY, body: "é" }).asObservable());
    expect(server.requests.map(({ method, body }) => method + body)).toEqual(["POSTé", "POSTé"]);
  });
});
