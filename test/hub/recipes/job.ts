import { Hono } from "hono";
import { MillraceError } from "millrace";
import { lastEventId, sse } from "millrace/hono";
import type { Hub } from "millrace/hub";

export function jobs(hub: Hub<number | null>, work: () => AsyncIterable<number>) {
  async function run(topic: string) {
    try {
      for await (const percent of work()) await hub.publish(topic, percent, { event: "progress" });
    } catch (error) {
      if (error instanceof MillraceError && error.code === "TOPIC_ENDED") return;
      await hub.publish(topic, null, { event: "failed" });
      throw error;
    } finally {
      await hub.end(topic);
    }
  }

  return new Hono()
    .post("/jobs", (c) => {
      const id = crypto.randomUUID();
      run(`job:${id}`).catch(console.error);
      return c.json({ id });
    })
    .get("/jobs/:id", (c) => {
      return sse(c, hub.subscribe(`job:${c.req.param("id")}`, { after: lastEventId(c), last: 1 }));
    })
    .delete("/jobs/:id", async (c) => {
      await hub.end(`job:${c.req.param("id")}`);
      return c.body(null, 204);
    });
}
