import { expect, it } from "vitest";
import { app, chat } from "../../examples/quick-start/server.js";
import { listen, overSse, post } from "./clients.js";
import { run } from "./program.js";

it("keeps two rooms apart and in order, announces who leaves, and ends with no subscriber", async () => {
  const server = await listen(app);
  const join = (room, user) => overSse(`${server.url}/chat/${room}?user=${user}`);
  const before = Date.now();
  const [ann, bob, cy] = [await join("red", "ann"), await join("red", "bob"), await join("red", "cy")];
  const [dee, eve] = [await join("blue", "dee"), await join("blue", "eve")];
  expect(chat.subscribers).toHaveLength(5);

  const twenty = Array.from({ length: 20 }, (_, n) => `${n}`);
  await Promise.all(
    [ann, bob, dee].map(async (speaker) => {
      for (const text of twenty) await speaker.say(text);
    }),
  );
  bob.leave();
  await expect
    .poll(() => [ann, cy].map((reader) => reader.lines().at(-1)))
    .toEqual(["bob leave", "bob leave"]);
  dee.leave();
  await expect.poll(() => eve.lines().at(-1)).toBe("dee leave");

  expect(ann.lines().slice(0, 3)).toEqual(["ann join", "bob join", "cy join"]);
  expect(ann.events).toHaveLength(44);
  expect(cy.events).toEqual(ann.events.slice(2));
  for (const speaker of ["ann", "bob"]) {
    const said = ann.events.filter(({ user, type }) => user === speaker && type === "message");
    expect(said.map(({ body }) => body)).toEqual(twenty);
  }
  expect(eve.lines()).toEqual(["eve join", ...twenty.map((text) => `dee: ${text}`), "dee leave"]);
  expect(eve.events.slice(0, 2)).toEqual([
    { room: "blue", user: "eve", ts: expect.any(Number), type: "join" },
    { room: "blue", user: "dee", ts: expect.any(Number), type: "message", body: "0" },
  ]);
  expect(eve.events[0].ts).toBeGreaterThanOrEqual(before);

  for (const reader of [ann, cy, eve]) reader.leave();
  await expect.poll(() => chat.observed).toBe(false);
  expect(chat.subscribers).toEqual([]);
});

it("joins nobody on HEAD", async () => {
  const { url } = await listen(app);
  const ann = await overSse(`${url}/chat/red?user=ann`);
  const response = await fetch(`${url}/chat/red?user=bob`, { method: "HEAD" });
  expect(response.status).toBe(200);
  await ann.say("anyone?");
  await expect.poll(ann.lines).toEqual(["ann join", "ann: anyone?"]);
  expect(chat.subscribers).toHaveLength(1);
});

it("refuses a missing name and a bad or large message", async () => {
  const url = `${(await listen(app)).url}/chat/red`;
  expect((await fetch(url)).status).toBe(400);
  expect((await post(url, { message: "hi" })).status).toBe(400);
  for (const body of ["{", "null", { message: "" }, { message: 1 }]) {
    expect((await post(`${url}?user=ann`, body)).status).toBe(400);
  }
  expect((await post(`${url}?user=ann`, { message: "a".repeat(20_000) })).status).toBe(413);
});

it("is a whole server when run by itself", async () => {
  const spare = await listen(app);
  await spare.close();
  run({ PORT: `${spare.port}` }, "examples/quick-start/server.ts");
  const url = `${spare.url}/chat/red?user=ann`;
  await expect.poll(() => fetch(url, { method: "HEAD" })).toMatchObject({ status: 200 });
  expect((await overSse(url)).lines()).toEqual(["ann join"]);
});
