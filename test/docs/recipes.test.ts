import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createParser } from "eventsource-parser";
import { serve } from "millrace/node";
import { expect, it, onTestFinished, vi } from "vitest";
import { blocksOf, root } from "./pages.js";

/** Imports the page's own block that defines `name`. Vitest gives its aliases only to files outside node_modules. */
async function recipe(name: string) {
  const { code } = blocksOf("docs/recipes.md").find((block) => block.code.includes(`function ${name}(`));
  const folder = mkdtempSync(join(root, "test/docs/.recipe-"));
  try {
    writeFileSync(join(folder, "recipe.ts"), code);
    return await import(join(folder, "recipe.ts"));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

async function start(app) {
  const server = await serve(app, { port: 0 });
  onTestFinished(() => server.close({ grace: 0 }));
  return server;
}

async function askOf(model) {
  const { answers, ask } = await recipe("ask");
  const server = await start(answers(model));
  const tokens = [];
  const button = new EventTarget();
  const done = ask(`${server.url}/answer`, "why", { append: (token) => tokens.push(token) }, button);
  return { server, tokens, button, done };
}

it("the token stream gives each token unchanged", async () => {
  const { tokens, done } = await askOf(async function* (prompt) {
    yield* [prompt, " not", "\r\n", "", "42"];
  });
  await done;
  expect(tokens).toEqual(["why", " not", "\r\n", "", "42"]);
});

it("the stop button stops a silent model", async () => {
  let stopped = false;
  const { server, tokens, button, done } = await askOf(async function* (_prompt, signal) {
    const aborted = once(signal, "abort");
    yield "first";
    await aborted;
    stopped = true;
  });
  await expect.poll(() => tokens).toEqual(["first"]);
  expect(stopped).toBe(false);
  button.dispatchEvent(new Event("click"));
  await done;
  await expect.poll(() => [stopped, server.stats().open]).toEqual([true, 0]);
});

it("an answer that breaks off rejects", async () => {
  const log = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => log.mockRestore());
  const { tokens, done } = await askOf(async function* () {
    yield "first";
    throw new Error("The model failed.");
  });
  await expect(done).rejects.toMatchObject({ code: "SOURCE_FAILED" });
  expect(tokens).toEqual(["first"]);
});

it.each(["before", "after"])("the route from %s the move off streamSSE gives the orders", async (route) => {
  const { routes } = await recipe("routes");
  const server = await start(
    routes(async function* () {
      yield { id: "a", total: 1 };
      yield { id: "b", total: 2 };
    }),
  );
  const events = [];
  const response = await fetch(`${server.url}/${route}`);
  createParser({ onEvent: (event) => events.push(event) }).feed(await response.text());
  expect(events).toEqual([
    { id: "a", event: "order", data: '{"id":"a","total":1}' },
    { id: "b", event: "order", data: '{"id":"b","total":2}' },
  ]);
});
