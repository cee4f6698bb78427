import { AsyncObservable, first, map, Stream } from "millrace";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { range } from "../support/sending.js";
import { deflateHost, frame, ownHost, rawUpgrade, socketHosts } from "../support/sockets.js";

const failing = (error) =>
  new AsyncObservable(async function* () {
    yield "before";
    throw error;
  });

describe.each(socketHosts)("messages under $name", (host) => {
  it("go out as text, bytes or JSON, and completion closes with 1000", async () => {
    const view = Uint8Array.of(0, 1, 2, 3).subarray(1, 3);
    const route = await host.start(() => ["é😀", "", view, new ArrayBuffer(1), { a: 1 }, 7, null]);
    const client = await route.connect();
    expect(client.extensions).toBe(host.deflate ? "permessage-deflate" : "");
    expect(await client.closed).toEqual({ code: 1000, reason: "" });
    expect(client.messages).toEqual([
      "é😀",
      "",
      Uint8Array.of(1, 2),
      Uint8Array.of(0),
      '{"a":1}',
      "7",
      "null",
    ]);
    await expect.poll(() => route.reasons).toEqual(["finished"]);
  });

  it("are echoed at each size where a frame's header changes", async () => {
    const client = await (await host.start((incoming) => incoming)).connect();
    const sizes = [0, 125, 126, 127, 65_535, 65_536];
    const sent = sizes.flatMap((size) => [
      "é".repeat(size >> 1) + "a".repeat(size & 1),
      new Uint8Array(size),
    ]);
    for (const message of sent) client.send(message);
    await expect.poll(() => client.messages.length).toBe(sent.length);
    const kinds = (all) => all.map((message) => typeof message + Buffer.from(message).toString("hex"));
    expect(kinds(client.messages)).toEqual(kinds(sent));
  });

  it("end with 1011 and no internal text when the source fails", async () => {
    const secret = new Error("secret");
    const route = await host.start(() => failing(secret));
    const client = await route.connect();
    expect(await client.closed).toEqual({ code: 1011, reason: "The stream failed." });
    expect(client.messages).toEqual(["before"]);
    await expect.poll(() => route.reasons).toEqual(["failed"]);
    expect(route.errors).toEqual([secret]);
  });

  it("close only their own socket with 1009 when too large", async () => {
    const route = await host.start((incoming) => incoming, { maxMessageBytes: 100 });
    const [guilty, innocent] = [await route.connect(), await route.connect()];
    guilty.send("é".repeat(51));
    expect(await guilty.closed).toMatchObject({ code: 1009 });
    innocent.send("é".repeat(50));
    await expect.poll(() => innocent.messages).toEqual(["é".repeat(50)]);
    await expect.poll(() => route.reasons).toEqual(["invalid"]);
    expect(route.errors).toMatchObject([{ code: "LIMIT_EXCEEDED", option: "maxMessageBytes" }]);
  });

  it("may pass the server's default size where the route allows", async () => {
    const route = await host.start((incoming) => incoming.pipe(map((text) => text.length)), {
      maxMessageBytes: 2 << 20,
    });
    const client = await route.connect();
    client.send("x".repeat(2 << 20));
    await expect.poll(() => client.messages).toEqual([`${2 << 20}`]);
  });

  it("close with 1007 when text is no UTF-8", async () => {
    const route = await host.start((incoming) => incoming);
    const client = await route.connect();
    client.send(Buffer.of(0xff), { binary: false });
    expect(await client.closed).toMatchObject({ code: 1007 });
    expect(route.errors).toMatchObject([{ code: "INVALID_ENCODING" }]);
  });

  it("close with 1008 past maxBuffered when nothing reads them", async () => {
    const route = await host.start(() => new Stream(), { maxBuffered: 1000 });
    const client = await route.connect();
    for (const _ of range(10)) client.send("x".repeat(100));
    await new Promise((resolve) => client.once("pong", resolve).ping());
    expect(route.errors).toEqual([]);
    for (const _ of range(10)) client.send("x");
    expect(await client.closed).toMatchObject({ code: 1008 });
    expect(route.errors).toMatchObject([{ code: "LIMIT_EXCEEDED", option: "maxBuffered" }]);
  });
});

describe("a socket", () => {
  it("stops inflating a message at the limit, without waiting for its end", async () => {
    const route = await deflateHost.start((incoming) => incoming, { maxMessageBytes: 10_000 });
    const client = await route.connect();
    client.send("x".repeat(1_000_000), { fin: false });
    expect(await client.closed).toMatchObject({ code: 1009 });
  });

  it("reports a breach of the protocol", async () => {
    const route = await ownHost.start((incoming) => incoming);
    const client = await rawUpgrade(route.port);
    await client.until("101");
    client.send(frame(3));
    await expect.poll(() => route.reasons).toEqual(["invalid"]);
    expect(route.errors).toMatchObject([
      { code: "PARSE_FAILED", message: expect.stringContaining("opcode") },
    ]);
  });

  it("shows the text that onError returns, cut to fit between characters", async () => {
    const route = await ownHost.start(() => failing(new Error()), { onError: () => "é".repeat(100) });
    expect(await (await route.connect()).closed).toEqual({ code: 1011, reason: "é".repeat(61) });
  });

  it("closes with 1001, which is no completion, when its source is cancelled", async () => {
    const stream = new Stream();
    const route = await ownHost.start(() => stream);
    const client = await route.connect();
    await stream.cancel();
    expect(await client.closed).toMatchObject({ code: 1001 });
    await expect.poll(() => route.reasons).toEqual(["cancelled"]);
  });

  it("fails on a value that has no JSON", async () => {
    const route = await ownHost.start(() => [1n]);
    expect(await (await route.connect()).closed).toMatchObject({ code: 1011 });
    expect(route.errors).toMatchObject([{ code: "UNSERIALIZABLE" }]);
  });

  it.each(["text", Uint8Array.of(1, 2)])("sends a returned %o as one message", async (value) => {
    const client = await (await ownHost.start(() => value)).connect();
    await client.closed;
    expect(client.messages).toEqual([value]);
  });

  it("encodes a broadcast once, and again at each push", async () => {
    const stream = new Stream();
    const route = await ownHost.start(() => stream);
    const clients = await Promise.all(range(3).map(() => route.connect()));
    let encoded = 0;
    const value = { toJSON: () => ++encoded };
    stream.push(value);
    stream.push(value);
    stream.end();
    await Promise.all(clients.map(({ closed }) => closed));
    expect(clients.map(({ messages }) => messages)).toEqual(Array(3).fill(["1", "2"]));
  });

  it("stays open when the last subscriber of incoming leaves, and keeps messages for the next", async () => {
    const route = await ownHost.start(
      (incoming) =>
        new AsyncObservable(async function* () {
          for (const _ of range(3)) yield await incoming.pipe(first());
        }),
    );
    const client = await route.connect();
    client.send("a");
    await expect.poll(() => client.messages).toEqual(["a"]);
    client.send("b");
    client.send("c");
    expect(await client.closed).toMatchObject({ code: 1000 });
    expect(client.messages).toEqual(["a", "b", "c"]);
  });
});

describe("parse", () => {
  const schema = z.object({ n: z.number() });
  const strict = (raw) => schema.parse(JSON.parse(raw));
  // Earlier messages take longer, so that a parse that overlapped would reorder them.
  const unhurried = async ({ n }) => {
    for (const _ of range(3 - n)) await new Promise(setImmediate);
    return { n };
  };

  it.each([
    ["a function", strict],
    ["an async function", async (raw) => unhurried(strict(raw))],
    ["a Standard Schema", schema],
    ["an async Standard Schema", schema.transform(unhurried)],
  ])("takes %s, and closes with 1007 at the first message that fails", async (_, parse) => {
    const route = await ownHost.start((incoming) => incoming.pipe(map(({ n }) => n)), { parse });
    const client = await route.connect();
    for (const text of ['{"n":1}', '{"n":2}', '{"n":"three"}', "{", '{"n":3}']) client.send(text);
    expect(await client.closed).toEqual({ code: 1007, reason: "The message is malformed." });
    expect(client.messages).toEqual(["1", "2"]);
    expect(route.errors).toMatchObject([
      { code: "PARSE_FAILED", message: expect.stringContaining("number") },
    ]);
  });

  it("gives a function the raw bytes, and completes incoming on a failure", async () => {
    const seen = [];
    let listening: PromiseLike<void>;
    const route = await ownHost.start(
      (incoming) => {
        listening = incoming.subscribe((value) => seen.push(value));
      },
      { parse: (raw) => raw.subarray(1) },
    );
    const client = await route.connect();
    client.send(Uint8Array.of(1, 2));
    client.send("no bytes");
    await listening;
    expect(seen).toEqual([Uint8Array.of(2)]);
  });
});
