// The floor: node:http, each event encoded once, and one write per client per turn. No limits, no heartbeats.
import { once } from "node:events";
import { createServer } from "node:http";
import { generate } from "../event.js";
import { portOf } from "./listen.js";

const encode = (event) => `data: ${JSON.stringify(event)}\n\n`;

export async function start() {
  const clients = new Set();
  let pending = "";
  const flush = () => {
    const bytes = Buffer.from(pending);
    pending = "";
    for (const response of clients) response.write(bytes);
  };
  const server = createServer(async (request, response) => {
    const [, route, count] = request.url.split("/");
    response
      .writeHead(200, { "content-type": "text/event-stream", "cache-control": "no-cache" })
      .flushHeaders();
    if (route === "room") {
      clients.add(response);
      response.on("close", () => clients.delete(response));
      return;
    }
    let batch = "";
    for await (const event of generate(Number(count))) {
      batch += encode(event);
      if (batch.length < 65_536) continue;
      if (!response.write(batch)) await once(response, "drain");
      batch = "";
    }
    response.end(batch);
  });
  return {
    port: await portOf(server),
    publish(event) {
      if (pending === "") setImmediate(flush);
      pending += encode(event);
    },
  };
}
