import { Hub } from "millrace/hub";
import { serve } from "millrace/node";
import { expect, it, onTestFinished } from "vitest";
import { createApp } from "../../examples/app.js";
import { announce } from "../../examples/chat/rooms.js";
import { chromium } from "../support/system.js";
import { enter, texts, usePages } from "./pages.js";

chromium.describe("the chat page", () => {
  const open = usePages();

  it.each(["SSE", "WebSocket"])(
    "resumes over %s, and shows a gap when the history is gone",
    async (transport) => {
      const [hub, freshHub] = [new Hub(), new Hub()];
      let server = await serve(await createApp(hub), { port: 0 });
      onTestFinished(async () => {
        await server.close({ grace: 0 });
        await Promise.all([hub.close(), freshHub.close()]);
      });
      const say = (body) => announce(hub, { room: "lobby", user: "bot" }, { type: "message", body });
      const page = await open(`${server.url}/chat`);
      async function restart(nextHub, meanwhile) {
        await server.close({ grace: 0 });
        await expect.poll(texts(page, "#status")).toEqual(["Reconnecting…"]);
        await meanwhile();
        server = await serve(await createApp(nextHub), { port: server.port });
        await expect.poll(texts(page, "#status")).toEqual([`Connected over ${transport}`]);
      }

      await say("before");
      await page.getByLabel(transport).check();
      await page.focus("#user");
      await enter(page, "ann");
      await expect.poll(texts(page, ".body")).toEqual(["before"]);

      await restart(hub, () => say("meanwhile"));
      await expect.poll(texts(page, ".body")).toEqual(["before", "meanwhile"]);
      expect(await page.locator(".gap").count()).toBe(0);

      await restart(freshHub, () => say("lost"));
      await enter(page, "after");
      await expect
        .poll(texts(page, ".body, .gap"))
        .toEqual(["before", "meanwhile", "Some messages may be missing here.", "after"]);
      expect(await page.isVisible(".gap")).toBe(true);
      await expect.poll(texts(page, "#members li")).toEqual(["ann"]);
    },
  );
});
