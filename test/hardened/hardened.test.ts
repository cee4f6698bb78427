import { cpSync, mkdtempSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { checkout, run } from "../package/pack.js";
import { redisServer, startRedis } from "../support/redis.js";

const IN_PROCESS = {
  core: {
    pushed: [1, 2],
    released: true,
    merged: [
      [2, "a"],
      [4, "b"],
    ],
    timed: [[0, 1, 2]],
    retried: [3],
    fault: "MillraceError NO_VALUE",
  },
  query: {
    keys: ["toString", "constructor", "hasOwnProperty", "__proto__"],
    ordered: ["c", "aa", "bb"],
    joined: [[2, 2]],
    groups: 2,
    union: [1, 2, 3],
    descendants: [2, 4, 5, 3],
  },
  hub: { members: ["ann"], messages: [{ toString: 1 }], fault: "MillraceError TOPIC_ENDED" },
};

// The programs run beside a build of their own: a loader of TypeScript would change globals itself.
const folder = mkdtempSync(join(tmpdir(), "millrace-hardened-"));
afterAll(() => rmSync(folder, { recursive: true, force: true }));
beforeAll(async () => {
  const src = join(checkout, "src");
  const entryPoints = readdirSync(src, { recursive: true }).filter((file) => file.endsWith(".ts"));
  await build({ absWorkingDir: src, entryPoints, outdir: join(folder, "dist"), target: "es2022" });
  cpSync(join(checkout, "package.json"), join(folder, "package.json"));
  cpSync(join(checkout, "test/hardened"), folder, { recursive: true });
  symlinkSync(join(checkout, "node_modules"), join(folder, "node_modules"), "junction");
});

const outputOf = async (...args) => JSON.parse(await run(folder, process.execPath, ...args));

it("changes no global, prototype or Symbol, when imported or used", async () => {
  const { imported, used, planted, results } = await outputOf("globals.js");
  expect(results).toEqual({ ...IN_PROCESS, served: [1, 1, "hello", [1, 2]] });
  expect({ imported, used }).toEqual({ imported: [], used: [] });
  expect(planted).toEqual(
    expect.arrayContaining(["Symbol.observable", "Response.prototype.text", "globalThis.added"]),
  );
});

redisServer.describe("with a hub on Redis", () => {
  it("changes none either", async () => {
    const redis = await startRedis();
    onTestFinished(() => redis.stop());
    const { used, results } = await outputOf("globals.js", redis.url);
    expect([results.stored, used]).toEqual(["kept", []]);
  });
});

it.each([
  ["--frozen-intrinsics", ["--frozen-intrinsics", "frozen.js"]],
  ["lockdown()", ["frozen.js", "lockdown", "{}"]],
  ["lockdown() with the fewest overrides", ["frozen.js", "lockdown", '{"overrideTaming":"min"}']],
])("runs the core, queries and a hub under %s", async (_, args) => {
  expect(await outputOf(...args)).toEqual({ frozen: true, results: IN_PROCESS });
});
