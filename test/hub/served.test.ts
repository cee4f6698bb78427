import { WebSocket } from "millrace/ws";
import { expect, it, onTestFinished } from "vitest";
import { collect } from "../core/probes.js";
import { launchBrowser } from "../support/browser.js";
import { ask, dataOf } from "../support/raw-client.js";
import { chromium } from "../support/system.js";
import { relay } from "./relay.js";
import { listen, site } from "./site.js";
import { follow, openHub, publishAll, range, shown } from "./support.js";

/** A site behind a relay. `outage` cuts every client off, and keeps them out until `during` is done. */
async function unreliableSite(hub) {
  const server = await site(hub, { retry: 10 });
  let reachable = true;
  let placed = false;
  const front = await relay(
    () => (reachable ? server.port : undefined),
    (passage) =>
      passage.server.on("data", (chunk) => {
        placed ||= /^id: .*\n\n/m.test(chunk);
      }),
  );
  async function outage(during) {
    await expect.poll(() => placed).toBe(true);
    reachable = false;
    // Closed from the server's side, so that what was sent still arrives.
    for (const passage of front.passages) passage.server.destroy();
    await expect.poll(() => server.stats().open).toBe(0);
    await during();
    reachable = true;
  }
  return { url: front.url, cursors: server.cursors, outage };
}

it("gives our client what was published while it was away, though it had received nothing", async () => {
  const hub = openHub();
  const { url, cursors, outage } = await unreliableSite(hub);
  const start = await hub.position("t");
  const { seen, subscriber } = listen(`${url}/events`);
  await outage(() => publishAll(hub, "t", [{ n: 1 }, "2"]));
  await hub.end("t");
  await subscriber;
  expect(seen).toEqual([{ n: 1 }, "2"]);
  expect(cursors).toEqual([undefined, start]);
});

it("tells our client of a gap, and goes on with what is kept", async () => {
  const hub = openHub({ history: { size: 2 } });
  const { url, outage } = await unreliableSite(hub);
  const { seen } = listen(`${url}/events`);
  await outage(() => publishAll(hub, "t", [1, 2, 3]));
  await expect.poll(() => seen).toEqual(["gap", 2, 3]);
});

chromium.describe("a browser's own EventSource", () => {
  it("resumes though it had received nothing, and sees a gap as an event", async () => {
    const hub = openHub({ history: { size: 2 } });
    const { url, outage } = await unreliableSite(hub);
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(url);
    await page.evaluate(`
      window.seen = [];
      window.source = new EventSource("/events");
      source.onmessage = ({ data }) => seen.push(data);
      source.addEventListener("gap", ({ data }) => seen.push(JSON.parse(data)));
      new Promise((resolve) => source.addEventListener("open", () => resolve()))`);
    await outage(() => publishAll(hub, "t", [1, 2]));
    await expect.poll(() => page.evaluate("seen")).toEqual(["1", "2"]);
    await outage(() => publishAll(hub, "t", [3, 4, 5]));
    await expect.poll(() => page.evaluate("seen")).toEqual(["1", "2", { topic: "t" }, "4", "5"]);
  });
});

it("resumes a WebSocket from ?lastEventId=, with events as JSON", async () => {
  const hub = openHub({ history: { size: 2 } });
  const { url } = await site(hub);
  const open = (id = "") =>
    new WebSocket(`${url.replace("http", "ws")}/socket?lastEventId=${id}`).asObservable({
      parse: JSON.parse,
    });
  const { events, subscriber } = await follow(open());
  await subscriber.cancel();
  const ids = await publishAll(hub, "t", [1, 2]);
  const resumed = await follow(open(events[0].id));
  await resumed.sees([1, 2]);
  expect(resumed.events.slice(0, 2)).toEqual([
    { type: "position", id: events[0].id },
    { type: "message", id: ids[0], topic: "t", event: "message", data: 1 },
  ]);
  await hub.publish("t", 3);
  await hub.end("t");
  await resumed.subscriber;
  expect(shown(await collect(open(ids[1])))).toEqual([3]);
  expect(shown(await collect(open(events[0].id)))).toEqual(["gap", 2, 3]);
});

it("replays ten times maxBuffered to a slow reader on one connection, while more is published", async () => {
  const hub = openHub();
  const large = (n) => `${n}`.padEnd(20_000);
  const server = await site(hub, { maxBuffered: 1_000_000 });
  await publishAll(hub, "t", range(1, 500).map(large));
  const reading = await ask(`${server.url}/events?lastEventId=start`);
  reading.throttle();
  await publishAll(hub, "t", range(501, 600).map(large));
  await hub.end("t");
  expect(await reading.ended).toBe("whole");
  expect(dataOf(reading.text).map(Number)).toEqual(range(1, 600));
  expect(server.stats().ended).toMatchObject({ finished: 1, overflow: 0 });
});

it("sends clients on when the hub closes, also those that come back to the closed hub", async () => {
  const [closing, other] = [openHub(), openHub()];
  const errors = [];
  const [first, second] = [
    await site(closing, { retry: 10, onError: (e) => void errors.push(e) }),
    await site(other),
  ];
  const front = await relay(() => (first.cursors.length < 3 ? first : second).port);
  const { seen } = listen(`${front.url}/events?lastEventId=start`, { headers: { connection: "close" } });
  await closing.publish("t", 1);
  await expect.poll(() => seen).toEqual([1]);
  await other.publish("t", 2);
  await closing.close();
  await expect.poll(() => seen).toEqual([1, "gap", 2]);
  expect(first.stats().ended).toMatchObject({ cancelled: 3, finished: 0, failed: 0 });
  expect(errors).toEqual([]);
  // Told to reconnect now, it would come straight back, again and again.
  expect(await (await fetch(`${first.url}/events`)).text()).not.toContain("reconnect");
});
