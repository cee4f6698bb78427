import { map, take, toArray } from "millrace";
import { EventSource } from "millrace/sse";
import { expect, it, vi } from "vitest";
import { app, fibonacci } from "../../examples/fibonacci/server.js";
import { listen } from "./clients.js";

// The real pace would take ten seconds to pass 2^53. The pauses still happen, a hundred times shorter.
const pauses = vi.hoisted(() => new Set());
vi.mock("node:timers/promises", async (original) => {
  const timers = await original();
  const setTimeout = (ms, ...rest) => pauses.add(ms) && timers.setTimeout(ms / 100, ...rest);
  return { ...timers, setTimeout };
});

it("streams exact Fibonacci numbers with their index as id, and stops when the reader leaves", async () => {
  const { url } = await listen(app);
  const events = await new EventSource(`${url}/fibonacci`).asObservable().pipe(
    take(101),
    map(({ id, event, data }) => `${id} ${event} ${data}`),
    toArray(),
  );
  expect(events.slice(0, 3)).toEqual(["0 fibonacci 0", "1 fibonacci 1", "2 fibonacci 1"]);
  expect(events[7]).toBe("7 fibonacci 13");
  expect(events[100]).toBe("100 fibonacci 354224848179261915075");
  expect([...pauses]).toEqual([100]);
  await expect.poll(() => fibonacci.subscribers).toEqual([]);
});

it("sends ten numbers as a raw body", async () => {
  const response = await fetch(`${(await listen(app)).url}/stream`);
  expect(response.headers.get("content-type")).toBe("text/plain; charset=utf-8");
  expect(await response.text()).toBe("0\n1\n2\n3\n4\n5\n6\n7\n8\n9\n");
});
