import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { readEvents } from "millrace/sse";
import { expect, it } from "vitest";
import { bundle } from "../support/browser.js";
import { EVENT_STREAM, open, QUICKLY, read, responseOf, scripted } from "../support/event-servers.js";

const LIMIT = 16 * 1024 * 1024;
const REFUSED = [
  `LIMIT_EXCEEDED: An event is larger than ${LIMIT} bytes. The option "maxEventBytes" sets this limit.`,
];

it("takes an event of 16 MiB and refuses a larger one, within a capped heap", async () => {
  const input = await bundle(readFileSync(new URL("client-limit-cases.ts", import.meta.url), "utf8"));
  const flags = ["--max-old-space-size=192", "--input-type=module"];
  const { stdout, stderr } = spawnSync(process.execPath, flags, { input, encoding: "utf8", timeout: 25_000 });
  expect(stderr).toBe("");
  expect(JSON.parse(stdout)).toEqual({
    "at the limit, in small chunks": [LIMIT, 5],
    "a byte past it": REFUSED,
    "a byte past it, in one chunk": REFUSED,
    "at the limit, in wide characters": [LIMIT, 5],
    "past it, in wide characters": REFUSED,
    "an endless line": REFUSED,
    "an endless comment": REFUSED,
    "an endless unknown field": REFUSED,
    "endless short data lines": REFUSED,
    "endless data lines among comments": REFUSED,
    "more than the limit in heartbeats": [5],
  });
});

it.each([
  ["a line", "x"],
  ["data lines", `data: ${"x".repeat(1000)}\n`],
])("hangs up on %s without end, and doesn't try again", async (_, text) => {
  const chunk = Buffer.alloc(65_536, text);
  const server = await scripted((response) => {
    const pour = () => response.write(chunk) && pour();
    response.writeHead(200, EVENT_STREAM).on("drain", pour);
    pour();
  });
  const { error } = await read(open(server.url, { reconnect: QUICKLY }).asObservable());
  expect(error).toMatchObject({ code: "LIMIT_EXCEEDED", option: "maxEventBytes" });
  await expect.poll(() => server.requests.map(({ closed }) => closed)).toEqual([true]);
});

it.each(["\n", "\r", "\r\n"])("counts each event by itself, with lines ending in %j", async (end) => {
  const event = (size) => `: hi${end}data: ${"x".repeat(size)}${end}${end}`;
  const text = `event: x${end}${end}`.repeat(50) + event(100).repeat(3) + event(101);
  for (const chunks of [[text], [...text]]) {
    const result = await read(readEvents(responseOf(chunks), { maxEventBytes: 100 }));
    expect(result).toMatchObject({ data: Array(3).fill("x".repeat(100)), error: { code: "LIMIT_EXCEEDED" } });
  }
});
