import { readFileSync } from "node:fs";
import { Stream } from "millrace";
import { redisStore } from "millrace/redis";
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from "vitest";
import { redisServer, startRedis, type TestRedis } from "../support/redis.js";
import { jobs } from "./recipes/job.js";
import { mirror, rows } from "./recipes/snapshot.js";
import { host, listen } from "./site.js";
import { openHub } from "./support.js";

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");

it.each(["job", "snapshot"])("prints the %s recipe in the manual as it is tested", (name) => {
  expect(read("../../docs/hub.md")).toContain(`\`\`\`ts\n${read(`recipes/${name}.ts`)}\`\`\``);
});

redisServer.describe("the job recipe, on two nodes", () => {
  let redis: TestRedis;
  beforeAll(async () => {
    redis = await startRedis();
  });
  afterAll(() => redis.stop());

  async function startJob() {
    const steps = new Stream();
    const node = async () => host(jobs(openHub({ store: redisStore(await redis.connect()) }), () => steps));
    const [worker, other] = [await node(), await node()];
    const { id } = await (await fetch(`${worker.url}/jobs`, { method: "POST" })).json();
    const url = `${other.url}/jobs/${id}`;
    const page = listen(url);
    steps.push(10);
    await expect.poll(() => page.seen).toEqual([10]);
    return { steps, url, page };
  }

  it("shows a reloaded page the latest progress, then the rest", async () => {
    const { steps, url, page } = await startJob();
    steps.push(20);
    await expect.poll(() => page.seen).toEqual([10, 20]);
    await page.subscriber.cancel();
    const reloaded = listen(url);
    await expect.poll(() => reloaded.seen).toEqual([20]);
    steps.push(100);
    steps.end();
    await reloaded.subscriber;
    expect(reloaded.seen).toEqual([20, 100]);
  });

  it("is stopped by a node that doesn't run it", async () => {
    const { steps, url, page } = await startJob();
    await fetch(url, { method: "DELETE" });
    await page.subscriber;
    expect(steps.observed).toBe(true);
    steps.push(20);
    await expect.poll(() => steps.observed).toBe(false);
    expect(page.seen).toEqual([10]);
  });

  it("tells its readers when the work fails", async () => {
    const logged = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => logged.mockRestore());
    const { steps, page } = await startJob();
    const error = new Error("disk full");
    steps.fail(error);
    await page.subscriber;
    expect(page.seen).toEqual([10, null]);
    await expect.poll(() => logged.mock.calls).toEqual([[error]]);
  });
});

/** A table that changes twice during the load: once before its rows are read, and once after. */
async function mirrored(history) {
  const hub = openHub({ history });
  const saved = new Map();
  const change = (id, text) => {
    saved.set(id, { id, version: (saved.get(id)?.version ?? 0) + 1, text });
    return hub.publish("rows", saved.get(id));
  };
  async function load() {
    await change("a", "in the snapshot and the changes");
    const snapshot = [...saved.values()];
    await change("b", "only in the changes");
    return snapshot;
  }
  await change("c", "only in the snapshot");
  const { url } = await host(rows(hub, load));
  const table = new Map();
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  return { saved, table, change, done: mirror(url, table, stop.signal) };
}

it("mirrors a table from a snapshot and every change", async () => {
  const { saved, table, change } = await mirrored({});
  await expect.poll(() => table.size).toBe(3);
  await change("a", "live");
  await expect.poll(() => table).toEqual(saved);
});

it("rejects the mirror when more changed during the load than is kept", async () => {
  await expect((await mirrored({ size: 1 })).done).rejects.toMatchObject({ code: "GAP" });
});
