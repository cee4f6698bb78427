import { describe, expect, it } from "vitest";
import { collect } from "../core/probes.js";
import { follow, hold, publishAll, refusal, shown } from "./support.js";

export function hostileInput(pair) {
  describe("hostile input", () => {
    it("keeps topics apart whatever their names hold", async () => {
      const { writer, reader } = pair();
      const names = [
        ...["a", "A", "{a}", "{a", "a}", "{}", "}{", "%7Ba%7D", "a}:log", "a:meta", "*", "a*", "?", "[a]"],
        ...["a b", "a%20b", " ", "a\r\nb", "\0", "__proto__", "\u00e9", "e\u0301", "комната", "غرفة", "😀"],
        "語".repeat(1024),
      ];
      const readers = await Promise.all(names.map((name) => follow(reader.subscribe(name))));
      for (const name of names) await writer.publish(name, name, { key: name });
      await Promise.all(names.map((name) => writer.end(name)));
      await Promise.all(readers.map(({ subscriber }) => subscriber));
      expect(readers.map(({ events }) => shown(events))).toEqual(names.map((name) => [name]));
      const replay = await collect(reader.subscribe(names, { after: "start" }));
      expect(replay.slice(1).map(({ topic, data }) => topic === data)).toEqual(names.map(() => true));
    });

    it("shows nothing of a topic through its cursor, even one edited to fit another", async () => {
      const { writer, reader } = pair();
      const [secret] = await publishAll(writer, "secret", ["s1", "s2"]);
      const [open] = await publishAll(writer, "open", [1, 2]);
      await writer.end("open");
      for (const after of [secret, open.split(".")[0] + secret.slice(secret.indexOf("."))])
        expect(shown(await collect(reader.subscribe("open", { after })))).toEqual(["gap", 1, 2]);
      const both = await writer.position(["open", "secret"]);
      expect(shown(await collect(reader.subscribe("open", { after: both })))).toEqual([]);
    });

    it("carries any text unchanged, live and replayed", async () => {
      const { writer, reader } = pair();
      const values = ["", "\n1 9 a b c\n{}", "end", "\ud800", "\0\u2028😀", null, 0, false, { type: "gap" }];
      const live = await follow(reader.subscribe("t"));
      for (const value of values) await writer.publish("t", value, { event: " 1 \u2028語 " });
      await writer.end("t");
      await live.subscriber;
      for (const events of [live.events, await collect(reader.subscribe("t", { after: "start" }))])
        expect(events.slice(1)).toMatchObject(values.map((data) => ({ data, event: " 1 \u2028語 " })));
    });

    it("refuses a bad message, and leaves the topic unharmed", async () => {
      const { writer, reader } = pair();
      const { sees } = await follow(reader.subscribe("t"));
      const cycle = {};
      cycle.self = cycle;
      for (const value of [undefined, cycle, 1n, () => {}, Symbol(), Number.NaN])
        await expect(writer.publish("t", value, { key: "k" })).rejects.toMatchObject({
          code: "UNSERIALIZABLE",
        });
      await expect(writer.publish("t", "x".repeat(2 ** 20 - 1))).rejects.toMatchObject(
        refusal("maxMessageBytes"),
      );
      for (const options of [{ event: "a\nb" }, { event: "" }, { event: 1 }, { key: "" }, { key: "\ud800" }])
        await expect(writer.publish("t", 1, options)).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
      const largest = "x".repeat(2 ** 20 - 2);
      await writer.publish("t", largest, { key: "k" });
      await sees([largest]);
    });
  });
}

export function presence(pair) {
  describe("presence", () => {
    it("lists everyone in order of joining, for as long as they are subscribed", async () => {
      const { writer, reader } = pair();
      const watcher = await follow(reader.presence("t"));
      const ann = await follow(writer.presence("t", { name: "a\nb c" }));
      const bob = await follow(reader.presence("t", "b"));
      const twin = await follow(writer.presence("t", "b"));
      const elsewhere = await follow(writer.presence("u", "c"));
      expect(watcher.events[0]).toEqual([]);
      expect(bob.events[0]).toEqual([{ name: "a\nb c" }, "b"]);
      await ann.lists([{ name: "a\nb c" }, "b", "b"]);
      await Promise.all([ann.subscriber.cancel(), twin.subscriber.cancel()]);
      await watcher.lists(["b"]);
      await bob.subscriber.cancel();
      await watcher.lists([]);
      expect(elsewhere.events).toEqual([["c"]]);
    });

    it("gives a slow subscriber only the latest list", async () => {
      const { writer, reader } = pair();
      const slow = await hold(reader.presence("t"));
      const fast = await follow(reader.presence("t"));
      for (const member of [1, 2, 3]) await follow(writer.presence("t", member));
      await fast.lists([1, 2, 3]);
      void slow.rest();
      await expect.poll(() => slow.events).toEqual([[], [1, 2, 3]]);
    });
  });
}
