import { describe, expect, it } from "vitest";
import { collect } from "../core/probes.js";
import { follow, publishAll, range, shown } from "./support.js";

export function selection(pair) {
  describe("several topics", () => {
    it("share one ASCII cursor that resumes from any event, in any order of names", async () => {
      const { writer, reader } = pair();
      const topics = ["a", "b", "語"];
      const after = await writer.position(topics);
      for (const n of range(0, 8)) await writer.publish(topics[n % 3], n);
      await Promise.all(topics.map((topic) => writer.end(topic)));
      const events = await collect(reader.subscribe(topics, { after }));
      const of = (list) => topics.map((name) => shown(list.filter(({ topic }) => topic === name)));
      expect(of(events)).toEqual([0, 1, 2].map((n) => [n, n + 3, n + 6]));
      for (const [i, { id }] of events.entries()) {
        expect(id).toMatch(/^[\w.]+$/);
        const rest = await collect(reader.subscribe(topics.toReversed(), { after: id }));
        expect(of(rest)).toEqual(of(events.slice(i + 1)));
      }
    });

    it("give a gap only where something is lost, and complete when the last has ended", async () => {
      const { writer, reader } = pair({ history: { size: 1 } });
      const after = await writer.position(["a", "b"]);
      await publishAll(writer, "a", [1, 2]);
      await writer.end("a");
      const { events, subscriber, sees } = await follow(reader.subscribe(["a", "b"], { after }));
      await sees(["gap", 2]);
      await writer.publish("b", 3);
      await writer.end("b");
      await subscriber;
      expect(events.slice(1).map(({ topic }) => topic)).toEqual(["a", "a", "b"]);
    });

    it("count `last` for each topic, before filters", async () => {
      const { writer, reader } = pair();
      await Promise.all([publishAll(writer, "a", [1, 3, 4]), publishAll(writer, "b", [5, 6, 7])]);
      await Promise.all([writer.end("a"), writer.end("b")]);
      const events = await collect(
        reader.subscribe(["a", "b"], { last: 2, where: ({ data }) => data % 2 === 1 }),
      );
      expect(shown(events).toSorted()).toEqual([3, 7]);
    });
  });

  describe("filters", () => {
    it("select by name and by `where`, and the position keeps up with what they hide", async () => {
      const { writer, reader } = pair();
      const options = { events: ["user.*", "v[0-9]"], where: ({ data }) => data !== 3 };
      const { events } = await follow(reader.subscribe("t", options));
      const names = ["user.joined", "users", "user.left", "v2", "v22"];
      const ids = await Promise.all(names.map((event, i) => writer.publish("t", i + 1, { event })));
      await expect.poll(() => events.at(-1)).toMatchObject({ type: "position", id: ids[4] });
      expect(shown(events)).toEqual([1, 4]);
    });

    it("keep gaps", async () => {
      const { writer, reader } = pair();
      await writer.publish("t", 1);
      await (await follow(reader.subscribe("t", { after: "bad", where: () => false }))).sees(["gap"]);
    });

    it("fail only their own subscriber when they throw", async () => {
      const { writer, reader } = pair();
      const broken = await follow(reader.subscribe("t", { where: ({ data }) => data.no.such }));
      const { sees } = await follow(reader.subscribe("t"));
      await publishAll(writer, "t", [1, 2]);
      await expect(broken.subscriber).rejects.toThrow(TypeError);
      await sees([1, 2]);
    });
  });
}
