import { Hono } from "hono";
import { lastEventId, sse } from "millrace/hono";
import type { Hub } from "millrace/hub";
import { EventSource } from "millrace/sse";

type Row = { id: string; version: number; text: string };

// On the server. Whoever changes a row saves it with a higher version, then publishes it to "rows".
export function rows(hub: Hub<Row>, load: () => Promise<Row[]>) {
  return new Hono()
    .get("/rows", async (c) => {
      const cursor = await hub.position("rows");
      return c.json({ cursor, snapshot: await load() });
    })
    .get("/rows/changes", (c) => sse(c, hub.subscribe("rows", { after: lastEventId(c) })));
}

// In the client. It rejects with the code GAP if changes were missed: call it again, with an empty table.
export async function mirror(url: string, table: Map<string, Row>, signal: AbortSignal) {
  const apply = (row: Row) => {
    if (row.version > (table.get(row.id)?.version ?? 0)) table.set(row.id, row);
  };
  const { cursor, snapshot } = await (await fetch(`${url}/rows`, { signal })).json();
  snapshot.forEach(apply);
  const changes = new EventSource(`${url}/rows/changes`, { lastEventId: cursor });
  await changes.asObservable<Row>().subscribe(({ data }) => apply(data), { signal });
}
