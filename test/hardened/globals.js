// Prints what importing, and then using, every entry point has changed. It runs in a process of its own.
import { EventEmitter, once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, IncomingMessage, Server, ServerResponse } from "node:http";
import { Socket } from "node:net";
import { changes, snapshot } from "./snapshot.js";

// Node makes many globals at their first use, and `fetch` adds one of its own.
const names = Object.getOwnPropertyNames(globalThis);
const lazy = Object.fromEntries(names.map((name) => [name, globalThis[name]]));
const warmUp = createServer((_, response) => response.end());
await once(warmUp.listen(0, "127.0.0.1"), "listening");
await (await fetch(`http://127.0.0.1:${warmUp.address().port}`)).text();
warmUp.close();

const hidden = {
  generator: function* () {},
  asyncGenerator: async function* () {},
  arrayIterator: [].values(),
};
const roots = {
  globalThis,
  ...lazy,
  ...hidden,
  EventEmitter,
  IncomingMessage,
  Server,
  ServerResponse,
  Socket,
};
const take = () => snapshot(roots, [process, console]);
const start = take();

const { exports } = JSON.parse(readFileSync("package.json", "utf8"));
for (const [name, target] of Object.entries(exports))
  if (target.default) await import(`millrace${name.slice(1)}`);
const imported = changes(start, take());

const results = {
  ...(await (await import("./in-process.js")).run()),
  ...(await (await import("./served.js")).run()),
};
const used = changes(start, take());

// The comparison has to be able to fail.
Symbol.observable = Symbol();
Response.prototype.text = () => {};
globalThis.added = 1;
const planted = changes(start, take());

console.log(JSON.stringify({ imported, used, planted, results }));
