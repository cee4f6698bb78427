import { setTimeout as sleep } from "node:timers/promises";
import { Hono } from "hono";
import { AsyncObservable } from "millrace";
import { StreamingResponse } from "millrace/body";
import { EventSourceResponse } from "millrace/sse";

/** The endless sequence, about ten a second. It runs once for each reader, until that reader leaves. */
export const fibonacci = new AsyncObservable<bigint>(async function* ({ signal }) {
  for (let [a, b] = [0n, 1n]; ; [a, b] = [b, a + b]) {
    yield a;
    await sleep(100, undefined, { signal });
  }
});

const tenLines = new AsyncObservable<string>(async function* ({ signal }) {
  for (let n = 0; n < 10; n++) {
    yield `${n}\n`;
    await sleep(100, undefined, { signal });
  }
});

/** `GET /fibonacci` as server-sent events, and `GET /stream` as a raw body. */
export const app = new Hono();

app.get("/fibonacci", () => {
  return new EventSourceResponse(fibonacci, {
    sse: { getId: (_n, index) => index, getEvent: () => "fibonacci", getData: (n) => n.toString() },
  });
});

app.get("/stream", () => {
  return new StreamingResponse(tenLines, { headers: { "content-type": "text/plain; charset=utf-8" } });
});
