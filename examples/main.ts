import { serve } from "millrace/node";
import { createApp } from "./app.js";
import { openHub } from "./chat/hub.js";

const LISTEN_PROBLEMS: Record<string, string> = {
  EADDRINUSE: "the port is in use. Set PORT to another.",
  EACCES: "permission denied. Set PORT to another.",
  EADDRNOTAVAIL: "that is no address of this machine. Check HOST.",
};

function quit(message: string): never {
  console.error(message);
  process.exit(1);
}

const hostname = process.env.HOST || "127.0.0.1";
const port = process.env.PORT || "3000";
if (!/^\d+$/.test(port) || Number(port) > 65_535) {
  quit(`PORT must be a number from 0 to 65535, but got ${JSON.stringify(port)}.`);
}

// The URL may hold a password, so it isn't printed.
const chat = await openHub(process.env.REDIS_URL).catch((error) =>
  quit(`Can't connect to the Redis at REDIS_URL: ${error.message || error.code}`),
);

const server = await serve(await createApp(chat.hub), { hostname, port: Number(port) }).catch((error) =>
  quit(`Can't listen on ${hostname}:${port}: ${LISTEN_PROBLEMS[error.code] ?? error.message}`),
);

await new Promise((stop) => {
  // Not `once`: under npm a Ctrl-C arrives twice, from the terminal and from npm.
  process.on("SIGINT", stop).on("SIGTERM", stop);
  console.log(`Millrace examples: ${server.url}`);
});

// The server goes first, so that the hub can still tell the rooms who has left.
await server.close({ grace: 2000 });
await chat.close();
