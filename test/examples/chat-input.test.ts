import { once } from "node:events";
import { request } from "node:http";
import { describe, expect, it } from "vitest";
import { chat, overSse, post } from "./clients.js";

const utf8 = (text) => Buffer.from(text).toString("latin1");

describe.each(["Zoë", "李雷", "مريم", "Оля 🌊", "100%", "a+b & c", "é 5%de"])("the name %s", (name) => {
  it.each([
    ["?user=", `?${new URLSearchParams({ user: name })}`, {}],
    ["a header of UTF-8", "", { user: utf8(name) }],
    ["a percent-encoded header", "", { user: encodeURIComponent(name) }],
  ])("arrives through %s", async (_, query, headers) => {
    const reader = await overSse(`${(await chat()).url}/chat/red${query}`, { headers });
    await reader.say("hi");
    await expect.poll(reader.lines).toEqual([`${name} join`, `${name}: hi`]);
  });
});

it("takes a header of Latin-1, as fetch sends one", async () => {
  const reader = await overSse(`${(await chat()).url}/chat/red`, { headers: { user: "José" } });
  expect(reader.lines()).toEqual(["José join"]);
});

it("carries any room name, and the longest message unchanged", async () => {
  const room = "水/車 {1}?";
  const url = `${(await chat()).url}/chat/${encodeURIComponent(room)}?user=ann`;
  const reader = await overSse(url);
  const texts = [" one\r\n\r\ndata: two\n", "水".repeat(2000)];
  await reader.say(texts[0]);
  await post(url, `{"message":"${"\\u6c34".repeat(2000)}"}`);
  await expect.poll(() => reader.events.slice(1)).toMatchObject(texts.map((body) => ({ room, body })));
});

it.each([
  ["red", /name is missing/],
  ["red?user=", /name is missing/],
  ["red?user=%20", /name is empty/],
  ["red?user=a%0Ab", /name has a control character/],
  [`red?user=${"a".repeat(65)}`, /name is too long/],
  [`${"r".repeat(65)}?user=ann`, /room is too long/],
])("refuses to read or write /chat/%s", async (path, cause) => {
  const url = `${(await chat()).url}/chat/${path}`;
  for (const response of [await fetch(url), await post(url, { message: "hi" })]) {
    expect([response.status, await response.text()]).toEqual([400, expect.stringMatching(cause)]);
  }
});

it.each([
  ["no body", "", 400, /not valid JSON/],
  ["bad JSON", "{message", 400, /not valid JSON/],
  ["null", "null", 400, /message is missing/],
  ["a number", { message: 1 }, 400, /message is missing/],
  ["an empty message", { message: "" }, 400, /empty/],
  ["a blank message", { message: " \n" }, 400, /empty/],
  ["a long message", { message: "a".repeat(2001) }, 413, /2000 characters/],
  ["a large body", "{".repeat(20_000), 413, /16384 bytes/],
])("refuses %s, and the room hears nothing", async (_, body, status, cause) => {
  const url = `${(await chat()).url}/chat/red?user=ann`;
  const reader = await overSse(url);
  const response = await post(url, body);
  expect([response.status, await response.text()]).toEqual([status, expect.stringMatching(cause)]);
  await reader.say("still here");
  await expect.poll(reader.lines).toEqual(["ann join", "ann: still here"]);
});

it("refuses a large chunked body without waiting for its end", async () => {
  const upload = request(`${(await chat()).url}/chat/red?user=ann`, { method: "POST" });
  upload.write("a".repeat(20_000));
  const [response] = await once(upload, "response");
  upload.destroy();
  expect(response.statusCode).toBe(413);
});

it("takes a small chunked body", async () => {
  const url = `${(await chat()).url}/chat/red?user=ann`;
  const reader = await overSse(url);
  const upload = request(url, { method: "POST" }, (response) => response.resume());
  upload.write('{"message":');
  upload.end('"in pieces"}');
  await expect.poll(reader.lines).toEqual(["ann join", "ann: in pieces"]);
});
