import { take } from "millrace";
import { describe, expect, it } from "vitest";
import { gate, ownHost } from "../support/sockets.js";

describe("a handler that returns a subscriber", () => {
  it("sends nothing, and closes with 1000 when that has finished", async () => {
    const seen = [];
    const route = await ownHost.start((incoming) =>
      incoming.pipe(take(1)).subscribe((text) => seen.push(text)),
    );
    const socket = await route.connect();
    socket.send("one");
    expect((await socket.closed).code).toBe(1000);
    expect([seen, socket.messages, route.errors]).toEqual([["one"], [], []]);
  });

  it("closes with 1011 when that fails", async () => {
    const error = new Error("No room.");
    const route = await ownHost.start((incoming) => incoming.subscribe(() => Promise.reject(error)));
    const socket = await route.connect();
    socket.send("one");
    expect((await socket.closed).code).toBe(1011);
    expect(route.errors).toEqual([error]);
  });

  it("reports a failure that comes after the socket has closed", async () => {
    const error = new Error("No room.");
    const { open, opened } = gate();
    const route = await ownHost.start((incoming) =>
      incoming.subscribe(() => opened.then(() => Promise.reject(error))),
    );
    const socket = await route.connect();
    socket.send("one");
    socket.close();
    await expect.poll(() => route.reasons, { timeout: 5000 }).toEqual(["left"]);
    open();
    await expect.poll(() => route.errors).toEqual([error]);
  });
});
