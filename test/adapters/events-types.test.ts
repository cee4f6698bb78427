import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { beforeAll, expect, it } from "vitest";

const root = fileURLToPath(new URL("../..", import.meta.url));

const PRELUDE = `import { Hono } from "hono";
import { hc } from "hono/client";
import { validator } from "hono/validator";
import { type AsyncObservable, Stream } from "millrace";
import { events, sse } from "millrace/hono";
import { EventSourceResponse } from "millrace/sse";
import { z } from "zod";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function dataOf<T>(messages: AsyncObservable<{ data: T }>): { is<U>(same: Same<T, U>): void };
declare const posts: Stream<{ text: string; at: Date }>;
type Post = { text: string; at: string };
`;

/** An app with one route, and a client's use of it. */
const fixture = (route, use) =>
  `${PRELUDE}const app = new Hono().${route};\nconst client = hc<typeof app>("/");\n${use};\n`;
const feed = (answer, type) =>
  fixture(`get("/feed", ${answer})`, `dataOf(events(client.feed)).is<${type}>(true)`);
const priced = (type) =>
  fixture(
    `get("/feed", (c) => sse(c, new Stream<${type}>()))`,
    "events(client.feed).subscribe(({ data }) => data.price.toFixed(2))",
  );
const ROOM = `get("/:room", (c) => sse(c, posts))`;
const ASK = `post("/ask", validator("json", (json) => json as { q: string }), (c) => sse(c, [1]))`;

const COMPILES = Object.entries({
  "a client that fits its route": priced("{ price: number }"),
  "a Date as a string": feed("(c) => sse(c, posts)", "Post"),
  "a lone Date as a string": feed("(c) => sse(c, [new Date()])", "string"),
  "a generator's values": feed("(c) => sse(c, (async function* (): AsyncGenerator<number> {})())", "number"),
  "a union of events": feed(`(c) => sse(c, new Stream<{ a: 1 } | "b" | null>())`, `{ a: 1 } | "b" | null`),
  "getData as text": feed(
    "(c) => sse(c, posts, { sse: { getData: (post) => post.at.toISOString() } })",
    "string",
  ),
  "other getters without a change": feed(
    "(c) => sse(c, posts, { sse: { getId: (post) => post.at.getTime() } })",
    "Post",
  ),
  "a route with JSON errors by its events alone": feed(
    `async (c) => c.req.query("a") ? c.json({ data: 1, error: "No" }, 401) : sse(c, posts)`,
    "Post",
  ),
  "a route with other refusals by its events alone": feed(
    `(c) => c.req.query("a") ? c.text("No", 403) : c.req.query("b") ? c.body(null, 204) : c.req.query("c") ? c.redirect("/") : sse(c, posts)`,
    "Post",
  ),
  "a plain response as unknown": feed("() => new EventSourceResponse(posts)", "unknown"),
  params: fixture(ROOM, `dataOf(events(client[":room"], { param: { room: "a" } })).is<Post>(true)`),
  "a POST": fixture(
    ASK,
    `dataOf(events(client.ask, { json: { q: "a" } }, { method: "POST" })).is<number>(true)`,
  ),
  "what parse gives": fixture(
    `get("/feed", (c) => sse(c, posts))`,
    `dataOf(events(client.feed, {}, { parse: z.coerce.date() })).is<Date>(true);
    dataOf(events(client.feed, {}, { parse: async (raw) => raw.length })).is<number>(true)`,
  ),
});

const BREAKS = Object.entries({
  "a field that changed its type": [priced("{ price: string }"), /'toFixed' does not exist on type 'string'/],
  "a field that was renamed": [priced("{ cost: number }"), /'price' does not exist/],
  "a Date taken for a Date": [
    feed("(c) => sse(c, posts)", "{ text: string; at: Date }"),
    /'true' is not assignable/,
  ],
  "a type that the client only claims": [
    fixture(
      `get("/feed", (c) => sse(c, posts))`,
      "const wrong: AsyncObservable<{ data: number }> = events(client.feed)",
    ),
    /is not assignable/,
  ],
  "a missing param": [fixture(ROOM, `events(client[":room"])`), /TS(2554|2769|2345)/],
  "a wrong body": [
    fixture(ASK, `events(client.ask, { json: { q: 1 } }, { method: "POST" })`),
    /TS(2769|2322)/,
  ],
  "a GET of a POST route": [fixture(ASK, `events(client.ask, { json: { q: "a" } })`), /\$get/],
});

const fileOf = (name) => `${name.replaceAll(" ", "-")}.mts`;
let errors: string[];
const errorsIn = (name) => errors.filter((error) => error.startsWith(`${fileOf(name)}(`)).join("\n");

beforeAll(() => {
  const folder = mkdtempSync(join(tmpdir(), "millrace-types-"));
  try {
    symlinkSync(join(root, "node_modules"), join(folder, "node_modules"), "junction");
    for (const [name, code] of COMPILES) writeFileSync(join(folder, fileOf(name)), code);
    for (const [name, [code]] of BREAKS) writeFileSync(join(folder, fileOf(name)), code);
    const paths = {
      millrace: [join(root, "src/index.ts")],
      "millrace/sse": [join(root, "src/sse/index.ts")],
      "millrace/hono": [join(root, "src/adapters/hono/index.ts")],
    };
    const config = { extends: join(root, "tsconfig.json"), compilerOptions: { paths }, include: ["*.mts"] };
    writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
    const tsc = join(root, "node_modules/typescript/bin/tsc");
    const { stdout } = spawnSync(process.execPath, [tsc, "--pretty", "false"], {
      cwd: folder,
      encoding: "utf8",
    });
    errors = stdout.split(/\n(?=\S)/);
  } finally {
    rmSync(folder, { recursive: true });
  }
});

it.each(COMPILES)("types %s", (name) => {
  expect(errorsIn(name)).toBe("");
});

it.each(BREAKS)("refuses to compile %s", (name, [, error]) => {
  expect(errorsIn(name)).toMatch(error);
});
