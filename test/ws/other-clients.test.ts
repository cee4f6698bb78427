import { once } from "node:events";
import { map } from "millrace";
import { WebSocket as Undici } from "undici";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { WebSocket as Ws } from "ws";
import { launchBrowser } from "../support/browser.js";
import { deflateHost, ownHost } from "../support/sockets.js";
import { chromium } from "../support/system.js";

/** Sends each message once the one before has been answered. It runs in a page too, so it closes over nothing. */
function talk(Socket, url, messages) {
  const socket = new Socket(url);
  const seen = [];
  socket.binaryType = "arraybuffer";
  const next = () => {
    const message = messages[seen.length];
    if (message === undefined) socket.close(1000);
    else socket.send(Array.isArray(message) ? new Uint8Array(message) : message);
  };
  socket.onopen = next;
  socket.onerror = () => {};
  socket.onmessage = ({ data }) => {
    seen.push(typeof data === "string" ? data : [...new Uint8Array(data)]);
    next();
  };
  return new Promise((resolve) => {
    socket.onclose = ({ code, reason }) => resolve({ seen, code, reason });
  });
}

const fussy = (incoming) =>
  incoming.pipe(
    map((message) => {
      if (message === "fail") throw new Error("secret");
      return message;
    }),
  );

function suite(run) {
  describe.each([ownHost, deflateHost])("under $name", (host) => {
    const start = async (handler, options) => {
      const route = await host.start(handler, { origins: "*", ...options });
      return { ...route, talk: (messages) => run(`ws://127.0.0.1:${route.port}`, messages) };
    };

    it("gets its text and bytes back, and leaves", async () => {
      const route = await start(fussy);
      const messages = ["é😀", "", [0, 255], "x".repeat(126), "y".repeat(70_000)];
      expect(await route.talk(messages)).toEqual({ seen: messages, code: 1000, reason: "" });
      await expect.poll(() => route.reasons).toEqual(["left"]);
    });

    it("sees a failure as 1011, and too large a message as 1009", async () => {
      const route = await start(fussy, { maxMessageBytes: 100 });
      expect(await route.talk(["a", "fail"])).toEqual({
        seen: ["a"],
        code: 1011,
        reason: "The stream failed.",
      });
      expect(await route.talk(["x".repeat(101)])).toMatchObject({ seen: [], code: 1009 });
    });

    it("answers pings, and sees completion as 1000", async () => {
      vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
      onTestFinished(() => void vi.useRealTimers());
      // Until its first message is answered, all that the client sends after it is pongs.
      const beats = async function* () {
        for (let beat = 0; beat < 6; beat++) {
          vi.advanceTimersByTime(15_000);
          await once(route.sockets[0], "data");
        }
        yield "alive";
      };
      const route = await start(beats);
      expect(await route.talk(["first", "second"])).toMatchObject({ seen: ["alive"], code: 1000 });
      expect(route.errors).toEqual([]);
    });
  });
}

describe.each([
  ["ws", Ws],
  ["undici", Undici],
])("the WebSocket of %s", (_, Socket) => suite((url, messages) => talk(Socket, url, messages)));

chromium.describe("the WebSocket of Chromium", () => {
  let browser: Awaited<ReturnType<typeof launchBrowser>>;
  let page: Awaited<ReturnType<typeof browser.newPage>>;
  beforeAll(async () => {
    browser = await launchBrowser();
    page = await browser.newPage();
  });
  afterAll(() => browser?.close());
  const run = (url, messages) => page.evaluate(`(${talk})(WebSocket, "${url}", ${JSON.stringify(messages)})`);
  suite(run);

  it("is let in from the server's own page, and not from another's", async () => {
    const [home, other] = [await ownHost.start(fussy), await ownHost.start(fussy)];
    await page.goto(home.url);
    expect(await run(`ws://127.0.0.1:${home.port}`, ["a"])).toMatchObject({ seen: ["a"], code: 1000 });
    expect(await run(`ws://127.0.0.1:${other.port}`, ["a"])).toMatchObject({ seen: [], code: 1006 });
  });
});
