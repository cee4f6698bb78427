// Each gives the nanoseconds per unit at one size.
import assert from "node:assert/strict";
import { createClient } from "redis";
import { redisStore } from "../../dist/adapters/redis/index.js";
import { Hub } from "../../dist/hub/index.js";
import { count, first } from "../../dist/index.js";
import { readEvents } from "../../dist/sse/index.js";
import { expose } from "../child.js";
import { eventAt } from "../event.js";
import { nanosecondsPer } from "./timing.js";

const CHUNK_BYTES = 256;

async function hubOn(redisUrl, size) {
  const store = redisUrl ? redisStore(await createClient({ url: redisUrl }).connect()) : undefined;
  return new Hub({ store, history: { size } });
}

expose({
  /** A publish and its delivery, with a reader on each topic. Every history is full at both sizes. */
  async topics(size, redisUrl) {
    const hub = await hubOn(redisUrl, 10);
    const topics = Array.from({ length: size }, (_, i) => `topic-${i}`);
    const readers = topics.map((topic) => hub.subscribe(topic).values());
    await Promise.all(readers.map((reader) => reader.next()));
    const round = async () => {
      for (let from = 0; from < size; from += 100) {
        const lot = topics.slice(from, from + 100).map(async (topic, i) => {
          const [id, { value }] = await Promise.all([
            hub.publish(topic, eventAt(i, 0)),
            readers[from + i].next(),
          ]);
          assert.equal(value.id, id);
        });
        await Promise.all(lot);
      }
    };
    for (let done = 0; done < 10_000; done += size) await round();
    return { cost: await nanosecondsPer(size, round) };
  },

  async replay(size, redisUrl) {
    const hub = await hubOn(redisUrl, size);
    for (let n = 0; n < size; n++) await hub.publish("topic", eventAt(n, 0));
    await hub.end("topic");
    const messages = hub.subscribe("topic", { after: "start" }).pipe(count(({ type }) => type === "message"));
    return { cost: await nanosecondsPer(size, async () => assert.equal(await messages, size)) };
  },

  /** Per KiB of one event that arrives in small chunks. */
  async largeEvent(size) {
    const bytes = Buffer.from(`data: ${"x".repeat(size)}\n\n`);
    const read = async () => {
      let at = 0;
      const body = new ReadableStream({
        pull(controller) {
          controller.enqueue(bytes.subarray(at, at + CHUNK_BYTES));
          at += CHUNK_BYTES;
          if (at >= bytes.length) controller.close();
        },
      });
      const response = new Response(body, { headers: { "content-type": "text/event-stream" } });
      assert.equal((await readEvents(response).pipe(first())).data.length, size);
    };
    return { cost: await nanosecondsPer(size / 1024, read) };
  },
});
