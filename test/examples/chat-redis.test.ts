import { redisStore } from "millrace/redis";
import { expect, it, onTestFinished, vi } from "vitest";
import { redisServer, startRedis } from "../support/redis.js";
import { chat, members, overSocket, overSse, post } from "./clients.js";
import { run, start } from "./program.js";

async function redis() {
  const server = await startRedis();
  onTestFinished(() => server.stop());
  return server;
}

redisServer.describe("the chat with REDIS_URL", () => {
  it("shares rooms between two programs, and resumes on one when the other shuts down", async () => {
    const env = { REDIS_URL: (await redis()).url };
    const [one, two] = await Promise.all([start(env), start(env)]);
    const ann = await overSse(`${one.url}/chat/red?user=ann`);
    const bob = await overSocket(`${two.url}/chat/red?user=bob`);
    await bob.say("hello");
    await expect.poll(ann.lines).toEqual(["ann join", "bob join", "bob: hello"]);
    await expect.poll(members(two.url, "red")).toEqual(["ann", "bob"]);

    one.child.kill("SIGTERM");
    expect(await one.exited).toMatchObject({ code: 0, stderr: "" });
    expect(await members(two.url, "red")()).toEqual(["bob"]);
    await post(`${two.url}/chat/red?user=bob`, { message: "meanwhile" });
    const again = await overSse(`${two.url}/chat/red?user=ann`, { lastEventId: ann.ids.at(-1) });
    await expect.poll(again.lines).toEqual(["ann leave", "bob: meanwhile", "ann join"]);
  });

  it("outlives a restart of Redis, shows what it lost as a gap, and exits while it is down", async () => {
    const server = await redis();
    const { url, child, exited } = await start({ REDIS_URL: server.url });
    const ann = await overSse(`${url}/chat/red?user=ann`);
    await server.restart();
    await ann.say("back");
    await expect.poll(ann.lines).toEqual(["ann join", "gap", "ann: back"]);
    await server.kill();
    child.kill("SIGTERM");
    expect(await exited).toMatchObject({ code: 0, signal: null });
  });

  it("tells the writer of a message that could not be published", async () => {
    const logged = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => logged.mockRestore());
    const server = await redis();
    const { url } = await chat({ store: redisStore(await server.connect(), { timeout: 500 }) });
    const bob = await overSocket(`${url}/chat/red?user=bob`);
    await server.kill();
    await bob.say("anyone?");
    const response = await post(`${url}/chat/red?user=ann`, { message: "anyone?" });
    expect([response.status, await response.text()]).toEqual([503, "The chat's store is unavailable."]);
    expect(await bob.ended).toMatchObject({ closeCode: 1011, reason: expect.stringContaining("not sent") });
  });

  it("says in one line that Redis can't be reached, and keeps the password out of it", async () => {
    const server = await redis();
    await server.kill();
    const { code, stderr } = await run({ REDIS_URL: server.url.replace("//", "//:secret@") }).exited;
    expect(code).toBe(1);
    expect(stderr).toBe(
      `Can't connect to the Redis at REDIS_URL: connect ECONNREFUSED 127.0.0.1:${server.port}\n`,
    );
  });
});

it("says in one line that REDIS_URL is no URL", async () => {
  expect(await run({ REDIS_URL: "not a url" }).exited).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^Can't connect to the Redis at REDIS_URL: .*URL.*\n$/),
  });
});
