import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { Stream } from "millrace";
import { StreamingResponse } from "millrace/body";
import { EventSourceResponse } from "millrace/sse";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { turn } from "../core/probes.js";
import { sendResponseHosts } from "../support/hosts.js";
import { dataOf } from "../support/raw-client.js";
import { chunksOf, hooks, KIB, range } from "../support/sending.js";

const refusal = (option) => ({
  code: "LIMIT_EXCEEDED",
  option,
  message: expect.stringContaining(`"${option}"`),
});

describe("maxBuffered", () => {
  it("holds just under 8 MiB in a 48 MiB heap, however small the values, and refuses just past it", async () => {
    const child = fileURLToPath(new URL("server-backlog-child.ts", import.meta.url));
    const { stdout } = await promisify(execFile)(process.execPath, [
      "--max-old-space-size=48",
      "--import",
      "tsx",
      child,
    ]);
    const expected = { under: true, past: false, errors: [refusal("maxBuffered")] };
    expect(Object.values(JSON.parse(stdout))).toMatchObject(Array(5).fill(expected));
  });

  it("sends a long backlog of tiny events whole and in order", async () => {
    const stream = new Stream();
    const response = new EventSourceResponse(stream);
    for (const n of range(100_000)) stream.push(n);
    stream.end();
    expect(dataOf(await response.text()).join() === range(100_000).join()).toBe(true);
  });

  it("doesn't apply to a source that can pause, even for values larger than it", async () => {
    const values = range(5).map((n) => `${n}${KIB}`);
    expect(dataOf(await new EventSourceResponse(values, { sse: { maxBuffered: 100 } }).text())).toEqual(
      values,
    );
  });
});

describe("on a fake clock", () => {
  beforeEach(
    () => void vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval"] }),
  );
  afterEach(() => void vi.useRealTimers());

  const pass = async (ms) => {
    await turn();
    await turn();
    vi.advanceTimersByTime(ms);
    await turn();
  };

  it("a lone event waits for no timer, and a heartbeat comes every 15 s", async () => {
    const stream = new Stream();
    const chunks = chunksOf(new EventSourceResponse(stream));
    await chunks.next();
    stream.push("lone");
    expect(dataOf(await chunks.next())).toEqual(["lone"]);
    for (const _ of range(2)) {
      const arrived = vi.fn();
      chunks.next().then(arrived);
      await pass(14_999);
      expect(arrived).not.toHaveBeenCalled();
      await pass(1);
      expect(arrived).toHaveBeenCalledWith(":\n\n");
    }
    await chunks.cancel();
    expect(vi.getTimerCount()).toBe(0);
  });

  describe.each([
    ["events", (source, sse) => new EventSourceResponse(source, { sse })],
    ["a raw body", (source, stream) => new StreamingResponse(source, { stream })],
  ])("%s", (_kind, make) => {
    it("may go unread for just under 30 s", async () => {
      const response = make(["kept"], {});
      await pass(29_999);
      expect(await response.text()).toContain("kept");
      expect(vi.getTimerCount()).toBe(0);
    });

    it("is released after 30 s unread, and a late reader gets an error", async () => {
      const stream = new Stream();
      const { errors, reasons, options } = hooks();
      const response = make(stream, options);
      await pass(30_000);
      expect({ errors, reasons }).toMatchObject({ errors: [refusal("startTimeout")], reasons: ["unread"] });
      expect([stream.observed, vi.getTimerCount()]).toEqual([false, 0]);
      await expect(response.text()).rejects.toMatchObject({ code: "CONNECTION_LOST" });
    });

    it("keeps a reader that takes bytes just within each 60 s, and drops it at 60 s", async () => {
      const stream = new Stream();
      const { errors, reasons, options } = hooks();
      const chunks = chunksOf(make(stream, options));
      stream.push(KIB.repeat(1024));
      for (const _ of range(3)) {
        await chunks.next();
        await pass(59_999);
      }
      expect(reasons).toEqual([]);
      await pass(1);
      expect({ errors, reasons }).toMatchObject({ errors: [refusal("stallTimeout")], reasons: ["stalled"] });
      expect([stream.observed, vi.getTimerCount()]).toEqual([false, 0]);
      await expect(chunks.next()).rejects.toMatchObject(refusal("stallTimeout"));
    });

    it("never takes a quiet source for a stalled reader", async () => {
      const stream = new Stream();
      const text = make(stream, {}).text();
      for (const _ of range(20)) await pass(15_000);
      stream.push("still here");
      stream.end();
      expect(await text).toContain("still here");
    });
  });

  describe("on HTTP/2, whose writes finish later", () => {
    const host = sendResponseHosts.find(({ http2 }) => http2);
    const start = async () => {
      const stream = new Stream();
      const { reasons, options } = hooks();
      const client = await (await host.start(({ events }) => events(stream, { sse: options }))).ask();
      await client.until("hello");
      return { stream, reasons, client };
    };

    it("keeps a reader that has taken everything", async () => {
      const { stream, reasons, client } = await start();
      for (const n of range(5)) {
        stream.push(n);
        await client.until(`data: ${n}`);
        await pass(60_000);
      }
      expect(reasons).toEqual([]);
    });

    it("drops a stalled reader though only a few bytes wait", async () => {
      const { stream, reasons, client } = await start();
      client.pause();
      // Small steps, so that Node's buffer holds one of them, and is far from full, when the window closes.
      let stepsSinceProgress = 0;
      for (let n = 0; n < 1000 && reasons.length === 0; n++) {
        const received = client.stream.readableLength;
        stream.push(KIB);
        for (const _ of range(5)) await turn();
        await pass(60_000);
        stepsSinceProgress = client.stream.readableLength > received ? 0 : stepsSinceProgress + 1;
      }
      expect(reasons).toEqual(["stalled"]);
      expect(stepsSinceProgress).toBeLessThan(3);
    });
  });
});
