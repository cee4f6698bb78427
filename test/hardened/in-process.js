import * as m from "millrace";
import { Hub } from "millrace/hub";
import * as q from "millrace/query";

const all = (source, ...operators) => m.from(source).pipe(...operators, m.toArray());
const faultOf = (pending) => pending.then(undefined, ({ name, code }) => `${name} ${code}`);
const same = (value) => value;

async function core() {
  const stream = new m.Stream({ scheduler: new m.QueueScheduler() });
  const pushed = [];
  const subscriber = stream.pipe(m.share()).subscribe(async (n) => pushed.push(n));
  for (const n of [1, 2]) stream.push(n);
  stream.end();
  await subscriber;

  let released = false;
  const endless = new m.AsyncObservable(async function* () {
    try {
      for (let n = 0; ; n++) yield n;
    } finally {
      released = true;
    }
  });
  for await (const n of endless) if (n === 2) break;

  let attempts = 0;
  const flaky = m.defer(() => (++attempts < 3 ? Promise.reject(new Error("Again.")) : m.of(attempts)));
  return {
    pushed,
    released,
    merged: await all(
      [1, 2],
      m.mergeMap(async (n) => n * 2),
      m.zip(["a", "b"]),
    ),
    timed: await all(m.interval(1), m.take(3), m.bufferTime(5000)),
    retried: await all(flaky, m.resubscribe({ delay: 1 })),
    fault: await faultOf(m.empty().pipe(m.first())),
  };
}

async function query() {
  // Where Object.prototype is frozen, assigning one of its names to any object throws.
  const inherited = ["toString", "constructor", "hasOwnProperty", "__proto__"];
  const tree = { children: (n) => (n < 3 ? [n * 2, n * 2 + 1] : []) };
  return {
    keys: Object.keys(await m.from(inherited).pipe(q.toObject(same))),
    ordered: await all(
      ["bb", "c", "aa"],
      q.orderBy((text) => text.length),
      q.thenBy(same),
    ),
    joined: await all([1, 2], q.innerJoin([2, 3], same, same)),
    groups: await m.of(1, 2, 3).pipe(
      q.groupBy((n) => n % 2),
      m.count(),
    ),
    union: await all([1, 2], q.union([2, 3])),
    descendants: await all([1], q.descendants(tree)),
  };
}

async function hub() {
  const hub = new Hub();
  const after = await hub.position("topic");
  for (const data of [{ toString: 1 }, "repeated"]) await hub.publish("topic", data, { key: "once" });
  await hub.publish("topic", "hidden", { event: "other" });
  const members = await hub.presence("topic", "ann").pipe(m.first());
  await hub.end("topic");
  const events = await all(hub.subscribe("topic", { after, events: "mess*" }));
  const fault = await faultOf(hub.publish("topic", "late"));
  await hub.close();
  return { members, messages: events.flatMap(({ data }) => data ?? []), fault };
}

/** Uses the core, the queries and the hub. */
export async function run() {
  return { core: await core(), query: await query(), hub: await hub() };
}
