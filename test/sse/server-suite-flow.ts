import { AsyncObservable, filter, finalize, Stream } from "millrace";
import { expect, it } from "vitest";
import { aborted, gate, throwing, turn } from "../core/probes.js";
import {
  flood,
  hooks,
  KIB,
  levelled,
  muteConsole,
  numbered,
  range,
  watchTimers,
} from "../support/sending.js";

export function leaving(host, { make }) {
  it("stops the producer, and cleans up once, when the client drops while a write waits", async () => {
    const { state, source } = flood();
    const { errors, reasons, options } = hooks();
    const server = await host.start(({ events }) => make(events, source, options));
    const client = await server.ask();
    client.pause();
    await levelled(() => state.made);
    client.leave();
    await expect.poll(() => state.released).toBe(1);
    expect({ errors, reasons }).toEqual({ errors: [], reasons: ["left"] });
  });

  it("has no subscriber or timer left after a hundred clients visit a silent stream", async () => {
    const stream = new Stream();
    const { reasons, options } = hooks();
    const limits = { heartbeat: 77_001, maxAge: 77_002, startTimeout: 77_003, stallTimeout: 77_004 };
    const timers = watchTimers(Object.values(limits));
    const quiet = stream.pipe(filter(() => false));
    const server = await host.start(({ events }) => make(events, quiet, { ...options, ...limits }));
    const clients = await Promise.all(range(100).map(() => server.ask()));
    expect(stream.observed).toBe(true);
    expect(timers.length).toBeGreaterThanOrEqual(100);
    for (const client of clients) client.leave();
    await expect.poll(() => reasons).toEqual(Array(100).fill("left"));
    expect(stream.observed).toBe(false);
    expect(timers.filter((timer) => !timer._destroyed)).toEqual([]);
  });

  it("keeps nothing when the client leaves while the handler awaits", async () => {
    const stream = new Stream();
    const { reasons, options } = hooks();
    const entered = gate();
    const server = await host.start(async ({ events, closed }) => {
      entered.open();
      await closed;
      return make(events, stream, options);
    });
    const asked = server.ask();
    await entered.promise;
    asked.leave();
    await expect.poll(() => reasons).toEqual(["left"]);
    expect(stream.observed).toBe(false);
  });

  it("survives aborts at varied moments, on a source that emits late and whose clean-up throws", async () => {
    const { errors, reasons, options } = hooks();
    let [made, started] = [0, 0];
    const source = new AsyncObservable(async function* ({ signal }) {
      started++;
      try {
        yield "early;";
        if (!signal.aborted) await aborted(signal);
        yield "late;";
      } finally {
        throwing(new Error("clean-up"))();
      }
    });
    const server = await host.start(({ events }) => {
      made++;
      return make(events, source, options);
    });
    for (const turns of range(12)) {
      const asked = server.ask();
      for (let n = 0; n < turns; n++) await turn();
      asked.leave();
    }
    const last = await server.ask();
    await last.until("early;");
    last.leave();
    await expect.poll(() => [made - reasons.length, started - errors.length]).toEqual([0, 0]);
    expect(new Set(errors.map((error) => error.message))).toEqual(new Set(["clean-up"]));
  });

  it("lets early values be collected while the connection stays open", async () => {
    const stream = new Stream();
    const server = await host.start(({ events }) => make(events, stream));
    const client = await server.ask();
    client.keep = false;
    const used = () => {
      gc();
      return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers;
    };
    const before = used();
    for (let round = 1; round <= 20; round++) {
      for (const n of range(100)) stream.push(Buffer.alloc(8192, `${round}.${n}`).toString());
      while (client.bytes < round * 100 * 8192 && !client.outcome) await turn();
    }
    await expect.poll(() => used() - before).toBeLessThan(client.bytes / 2);
    expect(client.outcome).toBeUndefined();
  });

  // Hono drops a response without a word, so only `sse(c)` hears of it. The rest wait for `startTimeout`.
  const unsent = (how) => async () => {
    const { state, source } = flood();
    const stream = new Stream();
    const { reasons, options } = hooks();
    const told = host.helper || (how === "HEAD" && !host.hono);
    const server = await host.start(({ events, path }) => {
      const limits = { ...options, startTimeout: told ? false : 20 };
      const response = make(events, path === "/stream" ? stream : source, limits);
      if (how === "throw") throw new Error("late");
      return how === "HEAD" ? response : new Response("another");
    });
    for (const path of ["/stream", "/generator"]) {
      const client = await server.ask(path, { method: how === "HEAD" ? how : "GET" });
      await client.ended;
      expect(client.text).toBe({ HEAD: "", throw: "late", replace: "another" }[how]);
    }
    await expect.poll(() => reasons).toEqual(Array(2).fill(told ? "left" : "unread"));
    expect([state.made, stream.observed]).toEqual([0, false]);
  };
  it("starts nothing and keeps nothing on HEAD", unsent("HEAD"));
  it("starts nothing and keeps nothing when another response is sent", unsent("replace"));
  if (host.hono) it("starts nothing and keeps nothing after a later throw", unsent("throw"));
}

export function slowReaders(host, { make, read }) {
  const numbersIn = (client) => read(client.text).map((value) => Number.parseInt(value, 10));

  it("pauses an endless generator for a paused socket, and goes on when reading does", async () => {
    const { state, source } = flood();
    const server = await host.start(({ events }) => make(events, source));
    const client = await server.ask();
    client.pause();
    const level = await levelled(() => state.made);
    client.resume();
    while (client.bytes < (level + 50) * 16_400 && !client.outcome) await turn();
    client.leave();
    const numbers = numbersIn(client);
    expect(numbers.length).toBeGreaterThan(level);
    expect(numbers).toEqual(range(numbers.length));
  });

  it("drops a stalled reader past maxBuffered, while a healthy one gets everything", async () => {
    muteConsole();
    const stream = new Stream();
    const { errors, reasons, options } = hooks();
    const server = await host.start(({ events }) =>
      make(events, stream, { ...options, maxBuffered: 1 << 20 }),
    );
    const [stalled, healthy] = await Promise.all([server.ask(), server.ask()]);
    stalled.pause();
    const pad = KIB.repeat(128);
    let pushed = 0;
    while (reasons.length === 0 && pushed < 1000) {
      stream.push(numbered(pushed++, pad));
      while (healthy.bytes < pushed * pad.length && !healthy.outcome) await turn();
    }
    expect(reasons).toEqual(["overflow"]);
    expect(errors).toMatchObject([{ code: "LIMIT_EXCEEDED", option: "maxBuffered" }]);
    stream.end();
    expect(await healthy.ended).toBe("whole");
    expect(numbersIn(healthy)).toEqual(range(pushed));
    stalled.resume();
    expect(await stalled.ended).toBe("broken");
  });

  it("drops a reader that takes nothing, and closes its connection", async () => {
    muteConsole();
    const { state, source } = flood();
    const { errors, reasons, options } = hooks();
    const gone = gate();
    const server = await host.start(({ events, closed }) => {
      closed.then(gone.open);
      return make(events, source, { ...options, stallTimeout: 50 });
    });
    server.ask().then((client) => client.pause(), gone.open);
    await gone.promise;
    await expect.poll(() => state.released).toBe(1);
    expect({ errors, reasons }).toMatchObject({ errors: [{ option: "stallTimeout" }], reasons: ["stalled"] });
  });

  it("delivers a burst larger than the socket's buffers, then the end, to a throttled reader", async () => {
    const stream = new Stream();
    const server = await host.start(({ events }) => make(events, stream));
    const client = await server.ask();
    client.throttle();
    // HTTP/2's window is far smaller than the kernel's buffers.
    const sent = range(host.http2 ? 1000 : 7000).map((n) => numbered(n, KIB));
    for (const value of sent) stream.push(value);
    stream.end();
    expect(await client.ended).toBe("whole");
    expect(read(client.text).join("") === sent.join("")).toBe(true);
  });

  it("says that the client left, not that it finished, when it leaves before the last bytes", async () => {
    const { reasons, options } = hooks();
    const ended = gate();
    const stream = new Stream();
    const source = stream.pipe(finalize(ended.open));
    const server = await host.start(({ events }) =>
      make(events, source, { ...options, maxBuffered: Infinity }),
    );
    const client = await server.ask();
    client.pause();
    const value = KIB.repeat(32);
    for (const _ of range(1000)) stream.push(value);
    stream.end();
    await ended.promise;
    client.leave();
    await expect.poll(() => reasons).toEqual(["left"]);
  });
}
