import { expect, it } from "vitest";
import { runProgram } from "../support/socket-program.js";
import { connect, frame, rawUpgrade } from "../support/sockets.js";

const MIB = 1 << 20;

/** A server with default limits and a small heap. It prints its port, then each error. */
async function start() {
  const program = await runProgram(
    `import { Hono } from "hono";
    import { map, Stream } from "millrace";
    import { websocket } from "millrace/hono";
    import { serve, upgradeWebSocket } from "millrace/node";

    const onError = ({ code, option, message }) => console.log(JSON.stringify({ code, option, message }));
    const route = (handler) => websocket(upgradeWebSocket, handler, { onError });
    const app = new Hono()
      .get("/size", route((incoming) => incoming.pipe(map((message) => message.length))))
      .get("/deaf", route(() => {}))
      .get("/burst", route((incoming) => {
        const stream = new Stream();
        incoming.subscribe((kib) => {
          for (let n = 0; n < kib; n++) stream.push(String(n).padEnd(1024));
          stream.end();
        });
        return stream;
      }));
    console.log((await serve(app, { port: 0 })).port);`,
    ["--max-old-space-size=48"],
  );
  const port = await program.line();
  return { ...program, port, connect: (path) => connect(`ws://127.0.0.1:${port}${path}`) };
}

const limit = (option, bytes) => ({
  code: "LIMIT_EXCEEDED",
  option,
  message: expect.stringMatching(`${bytes} bytes.*"${option}"`),
});

it("takes a message of 1 MiB, and refuses a larger one at its header", async () => {
  const server = await start();
  const client = await server.connect("/size");
  client.send("x".repeat(MIB));
  await expect.poll(() => client.messages).toEqual([`${MIB}`]);
  client.send("x".repeat(MIB + 1));
  expect(await client.closed).toMatchObject({ code: 1009 });
  expect(await server.line()).toEqual(limit("maxMessageBytes", MIB));

  const raw = await rawUpgrade(server.port, { path: "/size" });
  await raw.until("101");
  raw.send(Buffer.of(0x81, 0xff, 0, 0, 0, 0, 0, 0x10, 0, 1, 0, 0, 0, 0));
  expect(await server.line()).toEqual(limit("maxMessageBytes", MIB));
});

it("keeps 8 MiB unsent, and drops the reader past that, however much more comes", async () => {
  const server = await start();
  const client = await server.connect("/burst");
  client.send("8192");
  expect(await client.closed).toMatchObject({ code: 1000 });
  expect(client.messages).toHaveLength(8192);

  for (const kib of ["8193", "200000"]) {
    const raw = await rawUpgrade(server.port, { path: "/burst" });
    await raw.until("101");
    raw.send(frame(1, kib));
    expect(await server.line()).toEqual(limit("maxBuffered", 8 * MIB));
    await raw.ended;
  }
  expect((await server.connect("/size")).readyState).toBe(1);
});

it("keeps 8 MiB that nothing reads, and closes with 1008 past that", async () => {
  const server = await start();
  const client = await server.connect("/deaf");
  for (let n = 0; n < 8; n++) client.send("x".repeat(MIB));
  await new Promise((resolve) => client.once("pong", resolve).ping());
  expect(client.readyState).toBe(1);
  client.send("x");
  expect(await client.closed).toMatchObject({ code: 1008 });
  expect(await server.line()).toEqual(limit("maxBuffered", 8 * MIB));
});
