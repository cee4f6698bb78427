// Replays a Millrace stream that was encoded beforehand, so that the client is what is measured.
import { createServer } from "node:http";
import { EventSourceResponse } from "../../dist/sse/index.js";
import { generate, RECORDED } from "../event.js";
import { portOf } from "./listen.js";

export async function start() {
  const body = Buffer.from(await new EventSourceResponse(generate(RECORDED)).arrayBuffer());
  const server = createServer((_request, response) => {
    response.writeHead(200, { "content-type": "text/event-stream" }).end(body);
  });
  return { port: await portOf(server) };
}
