import { EventSource } from "undici";
import { describe, expect, it } from "vitest";
import { chat, members, overSocket, overSse, post } from "./clients.js";

const numbers = (from, to) => Array.from({ length: to - from }, (_, n) => `${from + n}`);
const byBot = (texts) => texts.map((text) => `bot: ${text}`);
async function fill(url, texts) {
  for (const message of texts) await post(`${url}/chat/red?user=bot`, { message });
}

describe.each([
  ["SSE", overSse, overSocket],
  ["WebSocket", overSocket, overSse],
])("over %s", (_, connect, connectOtherwise) => {
  it("begins with the latest fifty events, the last of them the reader's own join", async () => {
    const { url } = await chat();
    await fill(url, numbers(0, 60));
    const ann = await connect(`${url}/chat/red?user=ann`);
    await expect.poll(ann.lines).toEqual([...byBot(numbers(11, 60)), "ann join"]);
    expect((await connect(`${url}/chat/blue?user=bob`)).lines()).toEqual(["bob join"]);
  });

  it("resumes exactly, past the recent history, on either transport", async () => {
    const { url } = await chat();
    const ann = await connect(`${url}/chat/red?user=ann`);
    ann.leave();
    await expect.poll(members(url, "red")).toEqual([]);
    await fill(url, numbers(0, 60));
    const missed = ["ann leave", ...byBot(numbers(0, 60)), "ann join"];
    const again = `${url}/chat/red?user=ann&lastEventId=${ann.ids[0]}`;
    await expect.poll((await connect(again)).lines).toEqual(missed);
    await expect.poll((await connectOtherwise(again)).lines).toEqual([...missed, "ann join"]);
  });

  it("reports a gap where the history no longer reaches", async () => {
    const { url } = await chat({ history: { size: 3 } });
    const ann = await connect(`${url}/chat/red?user=ann`);
    await fill(url, numbers(0, 5));
    const again = await connect(`${url}/chat/red?user=ann&lastEventId=${ann.ids[0]}`);
    await expect.poll(again.lines).toEqual(["gap", "bot: 3", "bot: 4", "ann join"]);
  });

  it("lists each member once, until their last connection has gone", async () => {
    const server = await chat();
    const join = (user) => connect(`${server.url}/chat/red?user=${user}`);
    const [ann, bob, annAgain] = [await join("ann"), await join("bob"), await join("ann")];
    await expect.poll(members(server.url, "red")).toEqual(["ann", "bob"]);
    expect(await members(server.url, "blue")()).toEqual([]);
    annAgain.leave();
    bob.leave();
    await expect.poll(() => ann.lines().slice(3).sort()).toEqual(["ann leave", "bob leave"]);
    await expect.poll(members(server.url, "red")).toEqual(["ann"]);
    ann.leave();
    await expect.poll(members(server.url, "red")).toEqual([]);
  });
});

it("joins nobody on HEAD, or on a plain request to the socket's route", async () => {
  const { url } = await chat();
  const head = await fetch(`${url}/chat/red?user=bob`, { method: "HEAD" });
  expect(head.headers.get("content-type")).toContain("text/event-stream");
  expect((await fetch(`${url}/chat/red/ws?user=cy`)).status).toBe(426);
  expect((await overSse(`${url}/chat/red?user=ann`)).lines()).toEqual(["ann join"]);
  expect(await members(url, "red")()).toEqual(["ann"]);
});

it("gives a client that knows nothing of hubs plain chat events", async () => {
  const source = new EventSource(`${(await chat()).url}/chat/red?user=ann`);
  const { data } = await new Promise((resolve) => source.addEventListener("message", resolve));
  source.close();
  expect(JSON.parse(data)).toEqual({ room: "red", user: "ann", ts: expect.any(Number), type: "join" });
});
