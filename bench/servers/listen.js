import { once } from "node:events";

export const ADDRESS = { port: 0, hostname: "127.0.0.1" };

/** The port of a `node:http` server, which is made to listen unless it has been told to already. */
export async function portOf(server, listen = true) {
  if (listen) server.listen({ port: 0, host: ADDRESS.hostname });
  await once(server, "listening");
  return server.address().port;
}
