import { afterEach, describe, expect, it, vi } from "vitest";
import { turn } from "../core/probes.js";
import { contract } from "./contract.js";
import { model } from "./model.js";
import { follow, hold, inMemory, openHub, publishAll } from "./support.js";

afterEach(() => void vi.useRealTimers());

contract(inMemory);

describe("against a model", () => {
  model(inMemory, () => vi.setSystemTime(Date.now() + 3_600_001), 25);
});

it("gives the cursors of an earlier process a gap", async () => {
  const after = await openHub().publish("t", "old");
  const restarted = openHub();
  await publishAll(restarted, "t", [1, 2]);
  await (await follow(restarted.subscribe("t", { after }))).sees(["gap", 1, 2]);
});

it("leaves no timer after close", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval"] });
  const hub = openHub();
  await follow(hub.subscribe("t", { events: "none" }));
  await follow(hub.presence("t", "me"));
  await hub.publish("t", 1);
  await turn();
  expect(vi.getTimerCount()).toBe(2);
  await hub.close();
  expect(vi.getTimerCount()).toBe(0);
});

it("lets go of delivered data, once the reader that was behind has caught up", async () => {
  const hub = openHub({ history: { size: 1 } });
  const slow = await hold(hub.subscribe("t"));
  await publishAll(hub, "t", [{ n: 1 }, { n: 2 }]);
  void slow.rest();
  await expect.poll(() => slow.events.length).toBe(3);
  const delivered = slow.events.splice(1).map(({ data }) => new WeakRef(data));
  await turn();
  globalThis.gc();
  expect(delivered.map((ref) => ref.deref())).toEqual([undefined, undefined]);
});

it("lets timers run during a loop of publishes", async () => {
  const hub = openHub();
  let fired = false;
  setTimeout(() => {
    fired = true;
  });
  for (let n = 0; n < 1e6 && !fired; n++) await hub.publish("t", n);
  expect(fired).toBe(true);
});
