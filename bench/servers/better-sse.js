// On node:http, which is its faster form.
import { createServer } from "node:http";
import { createChannel, createSession } from "better-sse";
import { generate } from "../event.js";
import { portOf } from "./listen.js";

export async function start() {
  const channel = createChannel();
  const server = createServer(async (request, response) => {
    const [, route, count] = request.url.split("/");
    const session = await createSession(request, response);
    if (route === "room") channel.register(session);
    else await session.iterate(generate(Number(count)));
  });
  return { port: await portOf(server), publish: (event) => void channel.broadcast(event) };
}
