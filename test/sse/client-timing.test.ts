import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { control, EVENT_STREAM, hello, open, read, responseOf } from "../support/event-servers.js";

// The clock is fake, so the responses are made in memory.
beforeEach(() => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"], now: 0 });
  vi.spyOn(Math, "random").mockReturnValue(0);
});
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

const pass = (ms) => vi.advanceTimersByTimeAsync(ms);
const down = (headers) => () => new Response(null, { status: 503, headers });
const body = (text) => () => responseOf([text]);
const last = () => new Response(null, { status: 204 });

function client(init, ...answers) {
  const times = [];
  const fetch = (_url, request) => answers[Math.min(times.push(Date.now()), answers.length) - 1](request);
  return { source: open("http://127.0.0.1/", { ...init, fetch }), times };
}

async function waits(reconnect, ...answers) {
  const { source, times } = client({ reconnect }, ...answers);
  const done = read(source.asObservable());
  await pass(1_000_000);
  await done;
  return times.slice(1).map((time, index) => time - times[index]);
}

function live(text) {
  let controller: ReadableStreamDefaultController;
  const stream = new ReadableStream({
    start(given) {
      controller = given;
    },
  });
  const write = (more) => controller.enqueue(Buffer.from(more));
  write(text);
  return {
    write,
    end: () => controller.close(),
    answer: () => new Response(stream, { headers: EVENT_STREAM }),
  };
}

describe("the wait before a new attempt", () => {
  it("doubles from 1 s to 30 s", async () => {
    expect(await waits({ limit: 7 }, down())).toEqual([1000, 2000, 4000, 8000, 16_000, 30_000, 30_000]);
  });

  it("grows by up to half at random", async () => {
    Math.random.mockReturnValue(0.5);
    expect(await waits({ limit: 2 }, down())).toEqual([1250, 2500]);
  });

  it.each([
    ["constant", [100, 100, 100]],
    ["linear", [100, 200, 250]],
  ])("can be %s", async (backoff, expected) => {
    expect(await waits({ limit: 3, delay: 100, maxDelay: 250, backoff }, down())).toEqual(expected);
  });

  it("starts from the server's retry, and again after an event", async () => {
    const answers = [body("retry: 70\ndata\n\n"), down(), down(), body("retry: x\ndata\n\n"), last];
    expect(await waits(true, ...answers)).toEqual([70, 140, 280, 70]);
  });

  it("starts again after a quiet connection that lasted", async () => {
    const quiet = live(hello());
    setTimeout(quiet.end, 10_000);
    expect(await waits(true, down(), down(), quiet.answer, last)).toEqual([1000, 2000, 7000 + 1000]);
  });

  it("grows even from a retry of 0, when connections bring nothing", async () => {
    expect(await waits({ limit: 4 }, body("retry: 0\n\n"))).toEqual([0, 20, 40, 80]);
  });

  it.each([
    ["120", 120_000],
    [new Date(90_000).toUTCString(), 90_000],
    ["0", 1000],
    ["soon", 1000],
  ])("honours Retry-After: %s", async (value, expected) => {
    expect(await waits(true, down({ "retry-after": value }), last)).toEqual([expected]);
  });

  it("is short after reconnect now, which is no failure", async () => {
    const asks = body(hello() + control("reconnect"));
    expect(await waits({ limit: 1 }, asks, asks, last)).toEqual([20, 20]);
  });

  it("doesn't overflow into no wait at all", async () => {
    const { times } = client({}, body(`retry: ${"9".repeat(400)}\n\n`));
    await pass(1_000_000);
    expect(times).toHaveLength(1);
  });
});

describe("silence", () => {
  it.each([
    ["2.5 heartbeats", {}, 37_500],
    ["silenceTimeout", { silenceTimeout: 500 }, 500],
  ])("is borne up to %s, and then names its option", async (_, init, allowed) => {
    const wire = live(hello({ heartbeat: 15_000 }));
    const { source } = client(init, wire.answer);
    const result = read(source.asObservable());
    await pass(allowed - 1);
    wire.write(":\n\n");
    await pass(allowed - 1);
    expect(source.readyState).toBe(1);
    await pass(1);
    expect(source.readyState).toBe(2);
    const { error } = await result;
    expect(error).toMatchObject({ code: "CONNECTION_LOST", option: "silenceTimeout" });
    expect(error.message).toMatch(new RegExp(`${allowed} ms.*"silenceTimeout"`));
  });

  it.each([
    ["from another server", {}, ": hi\n"],
    ["without heartbeats", {}, hello()],
    ["when switched off", { silenceTimeout: false }, hello({ heartbeat: 10 })],
  ])("has no limit %s", async (_, init, text) => {
    const { source } = client(init, live(text).answer);
    await pass(1_000_000);
    expect(source.readyState).toBe(1);
  });

  it("is timed while a new attempt waits for its answer", async () => {
    const hangs = ({ signal }) =>
      new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
    expect(await waits(true, body(hello({ heartbeat: 100 })), hangs, last)).toEqual([1000, 500 + 2000]);
  });

  it("is not timed while a slow subscriber has paused reading", async () => {
    const { source } = client({}, live(`${hello({ heartbeat: 100 })}data: a\n\ndata: b\n\n`).answer);
    const values = source.asObservable().values();
    await values.next();
    await pass(1_000_000);
    expect((await values.next()).value.data).toBe("b");
    const failure = values.next().catch((error) => error.option);
    await pass(249);
    expect(source.readyState).toBe(1);
    await pass(1);
    expect(await failure).toBe("silenceTimeout");
  });
});

describe("close() leaves no request, event or timer", () => {
  const expectQuiet = async (source, times, requests) => {
    const events = vi.fn();
    source.onopen = source.onmessage = source.onerror = events;
    await pass(0);
    expect(vi.getTimerCount()).toBe(0);
    await pass(1_000_000);
    expect([times.length, source.readyState, events.mock.calls]).toEqual([requests, 2, []]);
  };

  it("straight after construction", async () => {
    const { source, times } = client({}, body("data\n\n"));
    source.close();
    await expectQuiet(source, times, 0);
  });

  it("while headers are awaited", async () => {
    const headers = vi.fn(() => new Promise((resolve) => setImmediate(resolve, {})));
    const { source, times } = client({ headers, silenceTimeout: 50 }, body("data\n\n"));
    await Promise.resolve();
    expect(headers).toHaveBeenCalledOnce();
    source.close();
    await new Promise(setImmediate);
    await expectQuiet(source, times, 0);
  });

  it("while connecting, even if fetch ignores the abort", async () => {
    let respond: (response: Response) => void;
    const late = new Promise((resolve) => {
      respond = resolve;
    });
    const { source, times } = client({ silenceTimeout: 50 }, () => late);
    await pass(0);
    source.close();
    const cancel = vi.fn();
    respond(new Response(new ReadableStream({ cancel }), { headers: EVENT_STREAM }));
    await expectQuiet(source, times, 1);
    expect(cancel).toHaveBeenCalledOnce();
  });

  it.each(["open", "message", "error"])("inside a handler of %s", async (type) => {
    const { source, times } = client({}, body(`${hello({ heartbeat: 100 })}data\n\n`));
    await new Promise((resolve) => source.addEventListener(type, () => resolve(source.close())));
    await expectQuiet(source, times, 1);
  });

  it.each([
    ["during backoff", () => body("data\n\n")],
    ["on a silent stream", () => live(hello({ heartbeat: 100 })).answer],
  ])("%s", async (_, answer) => {
    const { source, times } = client({}, answer());
    await pass(10);
    expect(vi.getTimerCount()).toBe(1);
    source.close();
    await expectQuiet(source, times, 1);
  });
});
