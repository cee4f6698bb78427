import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";

export class Passage {
  /** What the client has sent, and how many bytes it was sent. */
  asked = "";
  answered = 0;
  /** While set, bytes vanish in both directions and neither side is told. */
  silent = false;
  /** It is cut once the client has been sent this many bytes. */
  cutAt = Infinity;

  constructor(
    readonly port: number,
    readonly client: Socket,
    readonly server = connect(port, "127.0.0.1"),
  ) {
    client.setNoDelay().on("data", (chunk) => {
      if (this.asked.length < 10_000) this.asked += chunk;
      if (!this.silent) server.write(chunk);
    });
    server.setNoDelay().on("data", (chunk) => {
      if (this.silent) return;
      client.write(chunk.subarray(0, Math.min(chunk.length, this.cutAt - this.answered)));
      this.answered += chunk.length;
      if (this.answered >= this.cutAt) server.destroy();
    });
    client.on("error", () => {}).on("close", () => server.destroy());
    server.on("error", () => {}).on("close", () => client.end());
  }

  cut() {
    this.client.destroy();
  }
}

/** A TCP relay to the loopback port that `route` picks for each connection, or to none if it picks none. */
export async function relay(route: () => number | undefined, onPassage = (_: Passage) => {}) {
  const passages = new Set<Passage>();
  const listener = createServer((client) => {
    const port = route();
    if (port === undefined) return void client.destroy();
    const passage = new Passage(port, client);
    passages.add(passage);
    client.on("close", () => passages.delete(passage));
    onPassage(passage);
  });
  const cut = () => {
    for (const passage of passages) passage.cut();
  };
  await once(listener.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    listener.close();
    cut();
  });
  const { port } = listener.address() as AddressInfo;
  return { port, url: `http://127.0.0.1:${port}`, passages, cut };
}
