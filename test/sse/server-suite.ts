import { AsyncLocalStorage } from "node:async_hooks";
import { AsyncObservable, Stream } from "millrace";
import { StreamingResponse } from "millrace/body";
import { EventSource } from "millrace/sse";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { collect, gate } from "../core/probes.js";
import type { Host } from "../support/hosts.js";
import { dataOf, rawSocket } from "../support/raw-client.js";
import { hooks, KIB, muteConsole, range } from "../support/sending.js";
import { leaving, slowReaders } from "./server-suite-flow.js";

/** The two kinds of body, each sending texts that end in a semicolon. */
const bodies = [
  { kind: "events", make: (events, source, sse = {}) => events(source, { sse }), read: dataOf },
  {
    kind: "a raw body",
    make: (_events, source, stream = {}) => new StreamingResponse(source, { stream }),
    read: (text) =>
      text
        .split(";")
        .slice(0, -1)
        .map((value) => `${value};`),
  },
];

/** Delivery, leaving, slow readers and failure: what must hold on every host. */
export function serverSuite(host: Host) {
  describe(host.name, () => {
    for (const body of bodies) {
      // Nothing about a raw body changes with the way that events are made.
      if (host.helper && body.kind !== "events") continue;
      describe(body.kind, () => {
        delivery(host, body);
        leaving(host, body);
        slowReaders(host, body);
      });
    }
    endings(host);
  });
}

function delivery(host, { make, read }) {
  it("opens at once on a quiet source, and sends a lone value by itself", async () => {
    const stream = new Stream();
    const server = await host.start(({ events }) => make(events, stream));
    const client = await server.ask();
    expect(client.status).toBe(200);
    for (const value of ["é😀;", "two;", "three;"]) {
      stream.push(value);
      await client.until(value);
    }
    stream.end();
    expect(await client.ended).toBe("whole");
    expect(read(client.text)).toEqual(["é😀;", "two;", "three;"]);
  });

  it("keeps each generator in its own request's async context", async () => {
    const storage = new AsyncLocalStorage();
    onTestFinished(() => storage.disable());
    const go = gate();
    const source = new AsyncObservable(async function* () {
      yield `${storage.getStore()};`;
      await go.promise;
      for (let n = 0; n < 12; n++) yield `${storage.getStore()}${KIB.repeat(32)};`;
    });
    const server = await host.start(({ events, path }) => storage.run(path, () => make(events, source)));
    const clients = await Promise.all(range(8).map((n) => server.ask(`/${n}`)));
    go.open();
    for (const [n, client] of clients.entries()) {
      await client.ended;
      expect(read(client.text).map((value) => value.slice(0, 2))).toEqual(Array(13).fill(`/${n}`));
    }
  });

  if (host.http2) return;

  it("sends no chunk framing to an HTTP/1.0 client", async () => {
    const stream = new Stream();
    const server = await host.start(({ events }) => make(events, stream));
    const client = await rawSocket(server.port);
    client.send("GET / HTTP/1.0\r\nHost: localhost\r\n\r\n");
    await client.until("\r\n\r\n");
    for (const value of ["a;", "b;", "c;"]) {
      stream.push(value);
      await client.until(value);
    }
    stream.end();
    expect(await client.ended).toBe("whole");
    const [head, ...rest] = client.text.split("\r\n\r\n");
    expect(head).not.toMatch(/transfer-encoding/i);
    expect(rest.join("\r")).not.toContain("\r");
    expect(read(rest[0])).toEqual(["a;", "b;", "c;"]);
  });

  it("leaves a kept-alive socket fit for the next request, and for pipelined ones", async () => {
    const warned = vi.fn();
    process.on("warning", warned);
    onTestFinished(() => void process.off("warning", warned));
    const big = KIB.repeat(70);
    const server = await host.start(({ events, path }) => make(events, [`${big};`, `${path};`]));
    const client = await rawSocket(server.port);
    const get = (n) => `GET /${n} HTTP/1.1\r\nHost: localhost\r\n\r\n`;
    const whole = () => client.text.split("\r\n0\r\n\r\n").slice(0, -1);
    for (const n of range(12)) {
      client.send(get(n));
      await client.until(`/${n};`);
    }
    client.send(get(12) + get(13) + get(14));
    await expect.poll(() => whole().length).toBe(15);
    const values = whole().map((text) =>
      read(unchunk(text)).map((value) => (value === `${big};` ? "big" : value)),
    );
    expect(values).toEqual(range(15).map((n) => ["big", `/${n};`]));
    expect(warned).not.toHaveBeenCalled();
  });
}

/** The body of a chunked response in ASCII. It throws unless every chunk has the size that it declares. */
function unchunk(response) {
  const lines = response.slice(response.indexOf("\r\n\r\n") + 4).split("\r\n");
  const chunks = lines.filter((_, i) => i % 2 === 1);
  if (chunks.some((chunk, i) => chunk.length.toString(16) !== lines[i * 2])) throw new Error("Bad framing");
  return chunks.join("");
}

function endings(host) {
  const secret = new Error("internal detail");
  const failing = new AsyncObservable(async function* () {
    yield "value;";
    throw secret;
  });

  it("sends the value, then an error without internal text, when the source throws", async () => {
    const { errors, reasons, options } = hooks();
    const server = await host.start(({ events }) => events(failing, { sse: options }));
    const client = await server.ask();
    expect(await client.ended).toBe("whole");
    expect(client.text).toMatch(
      /data: value;\n\n: millrace error\nevent: error\ndata: The stream failed.\n\n$/,
    );
    await expect.poll(() => ({ errors, reasons })).toEqual({ errors: [secret], reasons: ["failed"] });
  });

  it("breaks a raw body that fails midway, after what it had sent", async () => {
    muteConsole();
    const { errors, reasons, options } = hooks();
    const server = await host.start(() => new StreamingResponse(failing, { stream: options }));
    const client = await server.ask();
    expect([await client.ended, client.text]).toEqual(["broken", "value;"]);
    await expect.poll(() => ({ errors, reasons })).toEqual({ errors: [secret], reasons: ["failed"] });
  });

  it("lets no text forge a field or an event", async () => {
    const { errors, options } = hooks();
    const values = [
      { data: "a\r\rid: 1\r\n\r\n: millrace finished\n" },
      { id: "1\rdata: forged", data: "b" },
    ];
    const sse = { ...options, getId: (value) => value.id, getData: (value) => value.data };
    const client = await (await host.start(({ events }) => events(values, { sse }))).ask();
    await client.ended;
    expect(dataOf(client.text)).toEqual(["a\n\nid: 1\n\n: millrace finished\n", "The stream failed."]);
    expect(client.text).not.toMatch(/\r|^id|forged|^: millrace finished/m);
    expect(errors).toMatchObject([{ code: "INVALID_FIELD" }]);
  });

  it("says that it finished only when it did, and not when the server dies", async () => {
    const stream = new Stream();
    const server = await host.start(({ events, path }) => events(path === "/finite" ? [1] : stream));
    const [finite, cut] = await Promise.all([server.ask("/finite"), server.ask()]);
    expect(await finite.ended).toBe("whole");
    expect(finite.text).toMatch(/data: 1\n\n: millrace finished\n\n$/);
    await cut.until("hello");
    server.kill();
    expect(await cut.ended).toBe("broken");
    expect(cut.text).not.toContain("finished");
  });

  if (host.http2) return;

  it("takes one request for a finite stream, from a client that would reconnect", async () => {
    const route = vi.fn(({ events }) => events([1, 2], { sse: { resumable: true, retry: 1 } }));
    const source = new EventSource((await host.start(route)).url);
    expect((await collect(source.asObservable())).map(({ data }) => data)).toEqual([1, 2]);
    expect([route.mock.calls.length, source.readyState]).toEqual([1, EventSource.CLOSED]);
  });
}
