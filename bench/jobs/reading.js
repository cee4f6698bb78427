import assert from "node:assert/strict";
import { EventSource as Peer } from "eventsource";
import { EventSource } from "../../dist/sse/index.js";
import { expose } from "../child.js";
import { RECORDED } from "../event.js";
import { perSecond } from "./timing.js";

function rateOf(read) {
  return (port) =>
    perSecond(RECORDED, async () => {
      let next = 0;
      await read(`http://127.0.0.1:${port}`, (event) => {
        if (event.n === next) next++;
      });
      assert.equal(next, RECORDED);
    });
}

expose({
  millrace: rateOf((url, take) => new EventSource(url).asObservable().subscribe(({ data }) => take(data))),
  eventsource: rateOf(async (url, take) => {
    const source = new Peer(url);
    source.onmessage = ({ data }) => take(JSON.parse(data));
    await new Promise((resolve) => source.addEventListener("error", resolve));
    source.close();
  }),
});
