import { once } from "node:events";
import { Stream } from "millrace";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { flood, KIB, levelled, numbered, range } from "../support/sending.js";
import { frame, gate, ownHost, rawUpgrade, socketHosts, until } from "../support/sockets.js";

const PAD = KIB.repeat(32);
const numbersOf = (messages) => messages.map((text) => Number.parseInt(text, 10));

function fakeClock() {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval"] });
  onTestFinished(() => void vi.useRealTimers());
}

/** A handler that only listens, and holds its first message until `open()`. */
function slowListener() {
  const { open, opened } = gate();
  const seen = [];
  const take = (text) => {
    seen.push(Number.parseInt(text, 10));
    return opened;
  };
  return { open, seen, handler: (incoming) => void incoming.subscribe(take, { concurrency: 1 }) };
}

describe.each(socketHosts)("flow control under $name", (host) => {
  it("pauses an endless source while the peer doesn't read, and goes on when it does", async () => {
    const { state, source } = flood();
    const client = await (await host.start(() => source)).connect();
    client.pause();
    const level = await levelled(() => state.made);
    expect(level).toBeLessThan(2000);
    client.resume();
    await expect.poll(() => client.messages.length).toBeGreaterThan(level + 100);
    expect(numbersOf(client.messages)).toEqual(range(client.messages.length));
  });

  it("drops a stalled reader of a Stream, and a healthy one gets everything", async () => {
    const stream = new Stream();
    const route = await host.start(() => stream, { maxBuffered: 1 << 20 });
    const [stalled, healthy] = [await route.connect(), await route.connect()];
    stalled.pause();
    let pushed = 0;
    while (route.reasons.length === 0 && pushed < 2000) {
      stream.push(numbered(pushed++, PAD));
      await once(healthy, "message");
    }
    stream.end();
    expect(await healthy.closed).toMatchObject({ code: 1000 });
    expect(numbersOf(healthy.messages)).toEqual(range(pushed));
    expect(route.errors).toMatchObject([{ option: "maxBuffered" }]);
    stalled.resume();
    expect(await stalled.closed).toMatchObject({ code: 1006 });
    expect(route.reasons[0]).toBe("overflow");
  });

  it("delivers a burst and then the close to a throttled reader", async () => {
    const stream = new Stream();
    const client = await (await host.start(() => stream)).connect();
    client.on("message", () => {
      client.pause();
      setTimeout(() => client.resume(), 1);
    });
    for (const n of range(240)) stream.push(numbered(n, PAD));
    stream.end();
    expect(await client.closed).toMatchObject({ code: 1000 });
    expect(numbersOf(client.messages)).toEqual(range(240));
  });

  it("pauses the peer for a slow subscriber, and loses nothing", async () => {
    const { handler, open, seen } = slowListener();
    const route = await host.start(handler, { maxBuffered: 1 << 20 });
    const client = await route.connect();
    for (const n of range(300)) client.send(numbered(n, PAD), { compress: false });
    client.close();
    expect(await levelled(() => route.sockets[0].bytesRead)).toBeLessThan(1 << 20);
    expect(seen).toEqual([0]);
    open();
    await expect.poll(() => seen).toEqual(range(300));
    expect(route.errors).toEqual([]);
  });

  it("stops reading from a peer that doesn't read its echoes", async () => {
    const route = await host.start((incoming) => incoming, { maxBuffered: 1 << 20 });
    const client = await route.connect();
    client.pause();
    for (const n of range(640)) client.send(numbered(n, PAD), { compress: false });
    expect(await levelled(() => route.sockets[0].bytesRead)).toBeLessThan(640 * PAD.length);
    client.resume();
    await expect.poll(() => client.messages.length).toBe(640);
    expect([numbersOf(client.messages), route.errors]).toEqual([range(640), []]);
  });

  it("drops a peer that floods pings and reads no pongs", async () => {
    const { state, source } = flood();
    const route = await host.start(() => source);
    const client = await rawUpgrade(route.port);
    client.pause();
    await levelled(() => state.made);
    client.send(Buffer.concat(Array(2000).fill(frame(9, "ping"))));
    await expect.poll(() => route.reasons).toEqual(["overflow"]);
    expect(route.errors).toMatchObject([
      { code: "LIMIT_EXCEEDED", message: expect.stringContaining("pings") },
    ]);
  });

  it("pings every 15 s, and drops the peer that has missed two", async () => {
    const route = await host.start(() => {});
    fakeClock();
    const [mute, polite] = [await route.connect({ autoPong: false }), await route.connect()];
    const pings = vi.fn();
    mute.on("ping", pings);
    const roundTrip = () => new Promise((resolve) => polite.once("pong", resolve).ping());
    for (const beat of range(3)) {
      vi.advanceTimersByTime(14_999);
      await roundTrip();
      expect([pings.mock.calls.length, route.reasons]).toEqual([beat, []]);
      vi.advanceTimersByTime(1);
      await once(polite, "ping");
    }
    expect(await mute.closed).toMatchObject({ code: 1006 });
    expect(route.reasons).toEqual(["unresponsive"]);
    expect(route.errors).toMatchObject([{ code: "CONNECTION_LOST", option: "heartbeat" }]);
  });
});

describe("a socket's timers", () => {
  it("take pongs alone as a sign of life", async () => {
    const route = await ownHost.start(() => {});
    fakeClock();
    await route.connect();
    for (const _ of range(6)) {
      const { bytesRead } = route.sockets[0];
      vi.advanceTimersByTime(15_000);
      await until(() => route.sockets[0].bytesRead > bytesRead);
    }
    expect(route.reasons).toEqual([]);
  });

  it("wait for no pong while reading is paused, and do again afterwards", async () => {
    const { handler, open, seen } = slowListener();
    const route = await ownHost.start(handler);
    fakeClock();
    const client = await route.connect({ autoPong: false });
    for (const n of range(8)) client.send(numbered(n, PAD));
    await until(() => route.sockets[0].isPaused());
    vi.advanceTimersByTime(600_000);
    expect(route.reasons).toEqual([]);
    open();
    await until(() => seen.length === 8);
    vi.advanceTimersByTime(45_000);
    expect(route.reasons).toEqual(["unresponsive"]);
  });

  it("spare a peer whose pong is stuck behind a slow upload", async () => {
    const route = await ownHost.start((incoming) => incoming);
    fakeClock();
    const client = await rawUpgrade(route.port);
    await client.until("101");
    for (const byte of frame(1, "slowly")) {
      const { bytesRead } = route.sockets[0];
      client.send(Uint8Array.of(byte));
      await until(() => route.sockets[0].bytesRead > bytesRead);
      vi.advanceTimersByTime(15_000);
    }
    await client.until("slowly");
    expect(route.reasons).toEqual([]);
  });

  it("spare a reader that is slowly taking one large message, and drop it once it stops", async () => {
    const route = await ownHost.start(() => [new Uint8Array(48 << 20), "more"]);
    fakeClock();
    const client = await rawUpgrade(route.port);
    client.keep = false;
    client.pause();
    const waiting = () => route.server.stats().bytesWaiting;
    await until(() => waiting() > 0 && route.sockets[0].writableNeedDrain);
    for (const _ of range(3)) {
      const before = waiting();
      await until(() => {
        client.socket.read();
        return waiting() < before - 1000;
      });
      vi.advanceTimersByTime(60_000);
      expect(route.reasons).toEqual([]);
    }
    vi.advanceTimersByTime(120_000);
    expect([route.reasons, route.errors]).toMatchObject([["stalled"], [{ option: "stallTimeout" }]]);
  });

  it("give a handler 30 s to settle", async () => {
    const gates = [];
    const route = await ownHost.start(() => gates[gates.push(gate()) - 1].opened);
    fakeClock();
    const prompt = route.connect();
    await until(() => gates.length === 1);
    const tardy = route.connect();
    await until(() => gates.length === 2);
    vi.advanceTimersByTime(29_999);
    gates[0].open();
    await prompt;
    vi.advanceTimersByTime(1);
    await expect(tardy).rejects.toMatchObject({ status: 503 });
    expect(route.errors).toMatchObject([
      { code: "LIMIT_EXCEEDED", option: "startTimeout", message: expect.stringContaining("30000 ms") },
    ]);
  });
});
