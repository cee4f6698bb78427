// Run with a capped heap: publishes several heaps' worth of the largest messages past a reader that has stopped.
import { Hub } from "../../src/hub/index.js";

const LARGEST = 1024 * 1024 - '""'.length;
const hub = new Hub({ history: { size: 4 } });
const outcome = (data) =>
  hub.publish("t", data).then(
    () => "accepted",
    (error) => ({ ...error, message: error.message }),
  );

const seen = [];
let release: () => void;
const released = new Promise<void>((resolve) => {
  release = resolve;
});
const stopped = hub.subscribe("t").subscribe(({ type }) => seen.push(type) && released, { concurrency: 1 });
let delivered = 0;
const healthy = hub.subscribe("t").subscribe(({ data }) => {
  if (data) delivered++;
});

for (let n = 0; n < 150; n++) await hub.publish("t", `${n}`.padEnd(LARGEST, "x"));
const wide = "é".repeat(LARGEST / 2);
const under = [await outcome("x".repeat(LARGEST)), await outcome(wide)];
const past = [await outcome("x".repeat(LARGEST + 1)), await outcome(`${wide}x`)];
await hub.end("t");
release();
await Promise.all([stopped, healthy]);
console.log(JSON.stringify({ under, past, delivered, seen }));
