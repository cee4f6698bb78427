import { Hono } from "hono";
import { AsyncObservable } from "millrace";
import { sse } from "millrace/hono";
import { EventSource } from "undici";
import { expect, it, onTestFinished } from "vitest";
import { aborted } from "../core/probes.js";
import { launchBrowser } from "../support/browser.js";
import { listenWithServe } from "../support/hosts.js";
import { chromium } from "../support/system.js";

/** Ends its first response by `maxAge`, its second by a failure, and its third by completion. */
function app() {
  const values = (c) =>
    new AsyncObservable(async function* ({ signal }) {
      const after = c.req.header("last-event-id");
      if (after === undefined) {
        yield* [" lead", "", "a\r\nb\rc", { é: "😀" }];
        await aborted(signal);
      } else if (after === "first-3") {
        yield ": millrace finished\n\nevent: done";
        throw new Error("internal");
      } else yield "last";
    });
  return new Hono()
    .get("/", (c) => c.html("<title>Events</title>"))
    .get("/events", (c) => {
      const first = c.req.header("last-event-id") === undefined;
      return sse(c, values(c), {
        sse: {
          getId: (_value, index) => `${first ? "first" : "later"}-${index}`,
          getEvent: (value) => (typeof value === "string" ? undefined : "object"),
          retry: 1,
          heartbeat: 5,
          maxAge: first && 200,
          endEvent: "done",
          onError: () => "Try again.",
        },
      });
    });
}

/** Runs in Node and in the page, so it uses nothing from this file. */
function listenUntilDone(url, Class = globalThis.EventSource) {
  return new Promise((resolve) => {
    const source = new Class(url);
    const seen = [];
    for (const name of ["message", "object", "error", "done"]) {
      source.addEventListener(name, ({ data, lastEventId }) => {
        if (data !== undefined) seen.push([name, lastEventId, data]);
        if (name !== "done") return;
        source.close();
        resolve(seen);
      });
    }
  });
}

const expected = [
  ["message", "first-0", " lead"],
  ["message", "first-1", ""],
  ["message", "first-2", "a\nb\nc"],
  ["object", "first-3", '{"é":"😀"}'],
  ["message", "later-0", ": millrace finished\n\nevent: done"],
  ["error", "later-0", "Try again."],
  ["message", "later-0", "last"],
  ["done", "later-0", ""],
];

it("shows undici's EventSource the user's events, the failure and the end, and no control line", async () => {
  const { url } = await listenWithServe(app());
  expect(await listenUntilDone(`${url}/events`, EventSource)).toEqual(expected);
});

chromium.describe("Chromium's own EventSource", () => {
  it("sees the user's events, the failure and the end, and no control line", async () => {
    const { url } = await listenWithServe(app());
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(url);
    expect(await page.evaluate(listenUntilDone, "/events")).toEqual(expected);
  });
});
