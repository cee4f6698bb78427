import assert from "node:assert/strict";
import * as rx from "rxjs";
import * as millrace from "../../dist/index.js";
import { expose } from "../child.js";
import { perSecond } from "./timing.js";

const VALUES = 1_000_000;
const [triple, isEven, addOne] = [(n) => n * 3, (n) => n % 2 === 0, (n) => n + 1];
const SUM = 3 * (VALUES / 2 - 1) * (VALUES / 2) + VALUES / 2;

async function* numbers() {
  for (let n = 0; n < VALUES; n++) yield n;
}

async function* mapped(source, project) {
  for await (const value of source) yield project(value);
}

async function* filtered(source, predicate) {
  for await (const value of source) if (predicate(value)) yield value;
}

const piped = (source, { map, filter }) => source.pipe(map(triple), filter(isEven), map(addOne));

function rateOf(run) {
  return async () => ({
    rate: await perSecond(VALUES, async () => {
      const total = { sum: 0 };
      await run((value) => {
        total.sum += value;
      });
      assert.equal(total.sum, SUM);
    }),
  });
}

expose({
  millrace: rateOf((take) => piped(millrace.from(numbers()), millrace).subscribe(take)),
  rxjs: rateOf((take) => piped(rx.from(numbers()), rx).forEach(take)),
  generators: rateOf(async (take) => {
    for await (const value of mapped(filtered(mapped(numbers(), triple), isEven), addOne)) take(value);
  }),
  stream: rateOf(async (take) => {
    const stream = new millrace.Stream();
    const subscriber = piped(stream, millrace).subscribe(take);
    for (let n = 0; n < VALUES; n++) stream.push(n);
    stream.end();
    await subscriber;
  }),
  subject: rateOf(async (take) => {
    const subject = new rx.Subject();
    const done = piped(subject, rx).forEach(take);
    for (let n = 0; n < VALUES; n++) subject.next(n);
    subject.complete();
    await done;
  }),
});
