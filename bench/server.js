// The server's process. Each module in servers/ gives `start(options)`, which resolves to `{ port, publish }`.
import { setTimeout as delay, setImmediate as nextTurn } from "node:timers/promises";
import { cpu, expose } from "./child.js";
import { eventAt, micros } from "./event.js";

let server;
let published = 0;

expose({
  cpu,
  async start(name, options) {
    server = await (await import(`./servers/${name}.js`)).start(options);
    return server.port;
  },
  async publish(count) {
    const t = micros();
    await Promise.all(Array.from({ length: count }, () => server.publish(eventAt(published++, t))));
  },
  async heap() {
    // Some of what is garbage is only let go by a finalizer, on a later turn.
    for (let i = 0; i < 3; i++) {
      await nextTurn();
      gc();
    }
    return process.memoryUsage().heapUsed;
  },
  /** Waits until the server has seen every client go. */
  async emptied() {
    const sockets = () => process.getActiveResourcesInfo().filter((kind) => kind === "TCPSocketWrap");
    while (sockets().length > 0) await delay(20);
  },
});
