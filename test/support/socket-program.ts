import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { onTestFinished } from "vitest";

const root = fileURLToPath(new URL("../..", import.meta.url));
const source = (path) => `${root}src/${path}`;

/** Runs a module that imports `millrace/...` in a process of its own. `line()` gives its next line of output, as JSON. */
export async function runProgram(contents: string, flags: string[] = []) {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: root },
    bundle: true,
    write: false,
    platform: "node",
    format: "esm",
    external: ["hono", "@hono/*", "ws", "eventsource-parser"],
    alias: {
      millrace: source("index.ts"),
      "millrace/hono": source("adapters/hono/index.ts"),
      "millrace/node": source("adapters/node/index.ts"),
    },
  });
  const child = spawn(process.execPath, [...flags, "--input-type=module"], { cwd: root });
  onTestFinished(() => void child.kill("SIGKILL"));
  child.stdin.end(outputFiles[0].text);
  let stderr = "";
  child.stderr.on("data", (text) => {
    stderr += text;
  });
  const exited = once(child, "close").then(([code]) => ({ code, stderr }));
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const line = async () => {
    const { value, done } = await lines.next();
    if (done) throw new Error(`The program has ended: ${(await exited).stderr}`);
    return JSON.parse(value);
  };
  return { child, exited, line };
}
