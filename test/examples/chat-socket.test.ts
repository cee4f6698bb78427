import { once } from "node:events";
import { get } from "node:http";
import { expect, it, onTestFinished, vi } from "vitest";
import { WebSocket } from "ws";
import { chat, members, overSocket, overSse } from "./clients.js";

it("puts people on SSE and on WebSocket in the same room", async () => {
  const server = await chat();
  const other = await overSocket(`${server.url}/chat/blue?user=cy`);
  const ann = await overSse(`${server.url}/chat/red?user=ann`);
  const bob = await overSocket(`${server.url}/chat/red?user=${encodeURIComponent("李雷")}`);
  await expect.poll(bob.lines).toContain("李雷 join");
  await ann.say("hello");
  await bob.say("hi");
  await expect
    .poll(() => bob.events.slice(-2))
    .toEqual([
      { room: "red", user: "ann", ts: expect.any(Number), type: "message", body: "hello" },
      { room: "red", user: "李雷", ts: expect.any(Number), type: "message", body: "hi" },
    ]);
  bob.leave();
  await expect.poll(ann.lines).toEqual(["ann join", "李雷 join", "ann: hello", "李雷: hi", "李雷 leave"]);
  expect(other.lines()).toEqual(["cy join"]);
});

it("delivers in order what was sent just before leaving", async () => {
  const { url } = await chat();
  const ann = await overSse(`${url}/chat/red?user=ann`);
  const bob = await overSocket(`${url}/chat/red?user=bob`);
  const texts = Array.from({ length: 100 }, (_, n) => `${n}`);
  for (const text of texts) bob.say(text);
  bob.leave();
  await expect
    .poll(ann.lines)
    .toEqual(["ann join", "bob join", ...texts.map((text) => `bob: ${text}`), "bob leave"]);
});

it("takes the name from the header, and refuses a socket without one", async () => {
  const url = `${(await chat()).url.replace("http", "ws")}/chat/red/ws`;
  const [refusal] = await once(new WebSocket(url), "error");
  expect(refusal.message).toContain("400");
  const named = new WebSocket(url, { headers: { user: encodeURIComponent("Оля") } });
  const [frame] = await once(named, "message");
  named.close();
  expect(JSON.parse(frame)).toMatchObject({ room: "red", user: "Оля", type: "join" });
});

it("leaves no member behind when the handshake fails", async () => {
  const { url } = await chat();
  const headers = { connection: "upgrade", upgrade: "websocket", "sec-websocket-key": "wrong" };
  const [response] = await once(get(`${url}/chat/red/ws?user=bob`, { headers }), "response");
  response.resume();
  expect(response.statusCode).toBe(400);
  await expect.poll(members(url, "red")).toEqual([]);
});

it.each([
  ["bad JSON", "{message", 1007],
  ["an empty message", { message: "" }, 1007],
  ["a large frame", { message: "a".repeat(20_000) }, 1009],
])("closes a socket that sends %s, and the room goes on", async (_, frame, closeCode) => {
  const logged = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => logged.mockRestore());
  const { url } = await chat();
  const ann = await overSse(`${url}/chat/red?user=ann`);
  const bob = await overSocket(`${url}/chat/red?user=bob`);
  bob.socket.send(frame);
  expect(await bob.ended).toMatchObject({ closeCode });
  await expect.poll(ann.lines).toEqual(["ann join", "bob join", "bob leave"]);
});
