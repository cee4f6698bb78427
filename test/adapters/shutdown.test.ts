import { upgradeWebSocket as fromNodeServer } from "@hono/node-server";
import { Hono } from "hono";
import { AsyncObservable, Stream } from "millrace";
import { StreamingResponse } from "millrace/body";
import { lastEventId, sse, websocket } from "millrace/hono";
import { upgradeWebSocket } from "millrace/node";
import { EventSource } from "millrace/sse";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { listenWithServe } from "../support/hosts.js";
import { rawSocket } from "../support/raw-client.js";
import { flood, levelled, range } from "../support/sending.js";
import { runProgram } from "../support/socket-program.js";
import { answering, connect, gate, ownHost, rawUpgrade, until } from "../support/sockets.js";

function fakeClock() {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
}

describe("close()", () => {
  it("ends by the deadline with stalled clients, and resumable ones go on elsewhere", async () => {
    const { state, source } = flood();
    /** Counts on from the cursor. The first node never gets past 2. */
    const node = (last) =>
      new Hono()
        .get("/feed", (c) => {
          const counted = new AsyncObservable(async function* () {
            for (let n = Number(lastEventId(c) ?? 0) + 1; n <= last; n++) yield n;
            if (last === 2) await gate().opened;
          });
          return sse(c, counted, { sse: { resumable: true, getId: String, retry: 1 } });
        })
        .get("/flood", (c) => sse(c, source))
        .get(
          "/flood/ws",
          websocket(upgradeWebSocket, () => source),
        )
        .get(
          "/ws",
          websocket(upgradeWebSocket, (incoming) => incoming),
        )
        .get(
          "/never",
          websocket(upgradeWebSocket, () => gate().opened),
        );
    const [old, next] = [await listenWithServe(node(2)), await listenWithServe(node(4))];
    let balancer = old;
    const feeds = range(3).map(() => {
      const seen = [];
      const feed = new EventSource(`${old.url}/feed`, {
        fetch: (_, init) => fetch(`${balancer.url}/feed`, init),
      });
      return { seen, done: feed.asObservable().subscribe(({ data }) => seen.push(data)) };
    });
    const socket = await connect(`${old.url}/ws`);
    const stalled = [await old.ask("/flood"), await rawUpgrade(old.port, { path: "/flood/ws" })];
    for (const client of stalled) client.pause();
    const hanging = [await rawUpgrade(old.port, { path: "/never" }), await rawSocket(old.port)];
    await levelled(() => state.made);
    await expect.poll(() => feeds.map(({ seen }) => seen)).toEqual(Array(3).fill([1, 2]));

    balancer = next;
    await old.server.close({ grace: 300 });
    expect(old.server.stats()).toMatchObject({ open: 0, bytesWaiting: 0, ended: { shutdown: 6 } });
    expect(await socket.closed).toMatchObject({ code: 1001 });
    await Promise.all([...feeds.map(({ done }) => done), ...hanging.map(({ ended }) => ended)]);
    expect(feeds.map(({ seen }) => seen)).toEqual(Array(3).fill([1, 2, 3, 4]));
    expect(state.released).toBe(2);
    await expect(old.ask()).rejects.toMatchObject({ code: "ECONNREFUSED" });
  });

  it("spreads the clients that can move over the grace period, and breaks the rest at its end", async () => {
    const stream = new Stream();
    const { server, url, port, ask } = await listenWithServe(
      new Hono()
        .get(
          "/",
          websocket(upgradeWebSocket, () => stream),
        )
        .get("/feed", (c) => sse(c, stream, { sse: { resumable: true } })),
    );
    await (await rawUpgrade(port)).until("101");
    await Promise.all([...range(3).map(() => connect(url)), ...range(4).map(() => ask("/feed"))]);
    fakeClock();
    const closed = vi.fn();
    const closing = server.close().then(closed);
    const left = [];
    for (const _ of range(8)) {
      left.push(stream.subscribers.length);
      vi.advanceTimersByTime(1000);
    }
    expect(left).toEqual([7, 6, 5, 4, 3, 2, 1, 0]);
    vi.advanceTimersByTime(1999);
    await until(() => server.stats().open === 1);
    expect(closed).not.toHaveBeenCalled();
    vi.advanceTimersByTime(1);
    await closing;
    expect(server.stats().ended.shutdown).toBe(8);
  });

  it("lets a stream that can't resume finish until the deadline nears, and never fakes its end", async () => {
    const [short, long] = [new Stream(), new Stream()];
    const { server, ask } = await listenWithServe(
      new Hono()
        .get("/short", (c) => sse(c, short))
        .get("/long", (c) => sse(c, long))
        .get("/raw", () => new StreamingResponse(long)),
    );
    const [finishing, unfinished, raw] = await Promise.all([ask("/short"), ask("/long"), ask("/raw")]);
    fakeClock();
    const closing = server.close({ grace: 1000 });
    vi.advanceTimersByTime(790);
    short.push("last");
    short.end();
    await finishing.ended;
    expect(finishing.text).toMatch(/data: last\n.*finished/s);
    expect(long.subscribers).toHaveLength(2);
    vi.advanceTimersByTime(10);
    await unfinished.ended;
    expect(unfinished.text).toContain("reconnect");
    expect(await raw.ended).toBe("broken");
    vi.advanceTimersByTime(200);
    await closing;
  });

  it.each([0, 50])("closes sockets with 1001 after what waits, with a grace of %i ms", async (grace) => {
    const stream = new Stream();
    const { server, url } = await listenWithServe(
      new Hono()
        .get(
          "/",
          websocket(upgradeWebSocket, () => stream),
        )
        .get(
          "/plain",
          fromNodeServer(() => ({})),
        ),
    );
    const clients = [await connect(url), await connect(url), await connect(`${url}/plain`)];
    stream.push("last");
    await Promise.all([server.close({ grace }), server.close()]);
    for (const { closed } of clients) expect(await closed).toMatchObject({ code: 1001 });
    expect(clients.map(({ messages }) => messages)).toEqual([["last"], ["last"], []]);
  });

  it("closes a socket whose handler settles during the grace period", async () => {
    const [begun, auth] = [gate(), gate()];
    const route = await ownHost.start(() => {
      begun.open();
      return auth.opened;
    });
    const connecting = route.connect();
    await begun.opened;
    const closing = route.server.close({ grace: 60_000 });
    auth.open();
    expect(await (await connecting).closed).toMatchObject({ code: 1001 });
    await closing;
  });

  it.each([
    ["waits for a route that is", 0, ["a", "b", "c"], []],
    ["reports the loss if time runs out for a route that is", 800, ["a"], [{ code: "CONNECTION_LOST" }]],
  ])("%s working through a departed peer's messages", async (_, delay, all, errors) => {
    const work = gate();
    const saved = [];
    const save = async function* (message) {
      await work.opened;
      yield saved.push(message);
    };
    const route = await ownHost.start((incoming) => answering(incoming, save));
    const client = await route.connect();
    for (const text of "abc") client.send(text);
    client.close();
    await client.closed;
    await until(() => route.sockets[0].closed);
    fakeClock();
    const closing = route.server.close({ grace: 1000 });
    await vi.advanceTimersByTimeAsync(delay);
    work.open();
    await until(() => route.reasons.length > 0 && route.errors.length >= errors.length);
    vi.advanceTimersByTime(10);
    await closing;
    expect([saved, route.errors]).toMatchObject([all, errors]);
  });

  it("lets the process exit by itself", async () => {
    const { child, line, exited } = await runProgram(
      `import { Hono } from "hono";
      import { Stream } from "millrace";
      import { sse, websocket } from "millrace/hono";
      import { serve, upgradeWebSocket } from "millrace/node";

      const quiet = new Stream();
      const app = new Hono()
        .get("/", websocket(upgradeWebSocket, () => quiet))
        .get("/feed", (c) => sse(c, quiet, { sse: { maxAge: 600_000 } }))
        .get("/never", websocket(upgradeWebSocket, () => new Promise(() => console.log("true"))));
      const server = await serve(app, { port: 0 });
      process.on("SIGTERM", () => server.close({ grace: 100 }));
      console.log(server.port);`,
    );
    const port = await line();
    const socket = await connect(`ws://127.0.0.1:${port}`);
    await (await rawUpgrade(port)).until("101");
    const feed = await fetch(`http://127.0.0.1:${port}/feed`);
    await rawUpgrade(port, { path: "/never" });
    await line();
    child.kill("SIGTERM");
    // Well short of the 30 s for which a forgotten timer would hold it.
    await expect.poll(() => child.exitCode).toBe(0);
    expect((await exited).stderr).toBe("");
    expect(await socket.closed).toMatchObject({ code: 1001 });
    expect(await feed.text()).toContain("reconnect");
  });
});

it("counts sockets in stats(): open, bytes waiting, and ended by reason", async () => {
  const { state, source } = flood();
  const answers = [source, [], [1n]];
  const route = await ownHost.start(() => answers.shift());
  const stalled = await route.connect();
  stalled.pause();
  await levelled(() => state.made);
  for (const _ of range(2)) await (await route.connect()).closed;
  await expect.poll(() => route.server.stats()).toMatchObject({ open: 1, ended: { finished: 1, failed: 1 } });
  expect(route.server.stats().bytesWaiting).toBeGreaterThan(16_384);
  stalled.terminate();
  await expect
    .poll(() => route.server.stats())
    .toMatchObject({ open: 0, bytesWaiting: 0, ended: { left: 1 } });
});
