import { Hub } from "millrace/hub";
import { redisStore } from "millrace/redis";
import type { ChatEvent } from "./event.js";

const CONNECT_MS = 5000;

/** A hub, and how to release it together with its store. */
export interface OpenHub {
  readonly hub: Hub<ChatEvent>;
  close(): Promise<void>;
}

/** A hub in memory or, given a URL, on Redis, where any number of servers share the rooms. */
export async function openHub(redisUrl: string | undefined): Promise<OpenHub> {
  if (!redisUrl) {
    const hub = new Hub<ChatEvent>();
    return { hub, close: () => hub.close() };
  }
  const { createClient } = await import("redis");
  let connected = false;
  // A failure at start-up is most likely a wrong URL. A later one is waited out.
  const reconnectStrategy = (_tries: number, cause: Error) => (connected ? 500 : cause);
  const client = createClient({ url: redisUrl, socket: { reconnectStrategy } }).on("error", () => {});
  await new Promise((resolve, reject) => {
    setTimeout(() => reject(new Error(`No answer in ${CONNECT_MS} ms.`)), CONNECT_MS).unref();
    client.connect().then(resolve, reject);
  });
  connected = true;
  const hub = new Hub<ChatEvent>({ store: redisStore(client, { prefix: "millrace-chat:" }) });
  async function close(): Promise<void> {
    // The hub tells Redis who has left. While Redis is down, waiting for that would only delay the exit.
    if (!client.isReady) client.destroy();
    await hub.close();
    if (client.isOpen) client.destroy();
  }
  return { hub, close };
}
