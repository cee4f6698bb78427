// The client's side of each scenario. This file runs in Node and, bundled, in Chromium.
import { AsyncObservable, first, from, map } from "millrace";

/** What an observable gives, in a form that can leave a page. */
async function record(observable) {
  const seen = [];
  try {
    for await (const value of observable)
      seen.push(value instanceof Uint8Array ? { bytes: [...value] } : value);
  } catch (error) {
    seen.push(described(error));
  }
  return seen;
}

function described({ code, closeCode, reason, option }) {
  return JSON.parse(JSON.stringify({ code, closeCode, reason, option }));
}

function thrown(act) {
  try {
    act();
    return "nothing";
  } catch (error) {
    return described(error);
  }
}

const event = (socket, type) => new Promise((resolve) => socket.addEventListener(type, resolve));
const read = (open) => record(open().asObservable());
const closing = (code, reason) => (ws) => {
  ws.send("a");
  ws.close(code, reason);
};
const echo = (ws) =>
  ws.on("message", (data, binary) => (String(data) === "bye" ? ws.close(1000) : ws.send(data, { binary })));
const limit = (option) => ({ code: "LIMIT_EXCEEDED", option });
const positive = {
  "~standard": { validate: async (n) => (n > 0 ? { value: n } : { issues: [{ message: "not positive" }] }) },
};

/** `heard` is what the server has received in the end, with the close code last. */
export const scenarios = {
  "queues until open, and encodes as the server does": {
    server: echo,
    client(open) {
      const socket = open();
      const { send } = socket;
      const reused = Uint8Array.of(1, 2);
      for (const value of ["é😀", "", reused, { a: 1 }, 7, "bye"]) send(value);
      reused.fill(0);
      return record(socket.asObservable());
    },
    gets: ["é😀", "", { bytes: [1, 2] }, '{"a":1}', "7"],
  },
  "completes on 1000": { server: closing(1000), client: read, gets: ["a"] },
  "completes on a close with no code": { server: closing(), client: read, gets: ["a"] },
  "throws on 1001": {
    server: closing(1001),
    client: read,
    gets: ["a", { code: "SOCKET_CLOSED", closeCode: 1001, reason: "" }],
  },
  "throws with the server's code and reason": {
    server: closing(4000, "why"),
    client: read,
    gets: ["a", { code: "SOCKET_CLOSED", closeCode: 4000, reason: "why" }],
  },
  "throws when the connection is cut": {
    server: (ws) => ws.on("message", () => ws.terminate()),
    client(open) {
      const socket = open();
      socket.send("cut");
      return record(socket.asObservable());
    },
    gets: [{ code: "CONNECTION_LOST", closeCode: 1006, reason: "" }],
  },
  "throws when the server breaks the protocol": {
    server: (ws) => ws.send(Uint8Array.of(0xff), { binary: false }),
    client: async (open) =>
      (await read(open)).map(({ code }) => /^(CONNECTION_LOST|SOCKET_CLOSED)$/.test(code)),
    gets: [true],
  },
  "throws when the upgrade is refused": {
    refuse: true,
    client: read,
    gets: [{ code: "CONNECTION_FAILED", closeCode: 1006, reason: "" }],
  },
  "throws when queued messages never left, even after close()": {
    refuse: true,
    client(open) {
      const socket = open();
      socket.send("lost");
      socket.close();
      return record(socket.asObservable());
    },
    gets: [{ code: "CONNECTION_FAILED", closeCode: 1006, reason: "" }],
  },
  "completes on close() while connecting": {
    client(open) {
      const socket = open();
      const messages = socket.asObservable();
      socket.close();
      return record(messages);
    },
    gets: [],
  },
  "sends what is queued before its own close": {
    server: echo,
    client(open) {
      const socket = open();
      socket.send("a");
      socket.close(4001, "done");
      return record(socket.asObservable());
    },
    gets: [],
    heard: ["a", 4001],
  },
  "keeps messages from asObservable() until the first subscriber": {
    server: closing(1000),
    async client(open) {
      const socket = open();
      const messages = socket.asObservable();
      await event(socket, "close");
      return record(messages);
    },
    gets: ["a"],
  },
  "closes when the last subscriber leaves": {
    server: (ws) => ws.send("a"),
    client: async (open) => await open().asObservable().pipe(first()),
    gets: "a",
    heard: [1005],
  },
  "gives the events with dematerialize": {
    server: closing(4000),
    client: (open) =>
      record(
        open()
          .asObservable({ dematerialize: true })
          .pipe(map(({ type, data, code }) => `${type} ${data ?? code ?? ""}`)),
      ),
    gets: ["open ", "message a", "close 4000"],
  },
  "gives an error event for a refusal with dematerialize": {
    refuse: true,
    client: async (open) =>
      (await record(open().asObservable({ dematerialize: true }))).map(({ type }) => type),
    gets: ["error", "close"],
  },
  "parses with a function": {
    server: closing(1000),
    client: (open) => record(open().asObservable({ parse: (raw) => raw.toUpperCase() })),
    gets: ["A"],
  },
  "parses with an async schema, and throws and closes on a failure": {
    server: (ws) => ["1", "2", "0", "3"].map((text) => ws.send(text)),
    client: (open) => record(open().asObservable({ parse: positive })),
    gets: [1, 2, { code: "PARSE_FAILED" }],
    heard: [1005],
  },
  "throws past maxMessageBytes": {
    server: (ws) => ["éé", "ééa", "b"].map((text) => ws.send(text)),
    client: (open) => record(open({ maxMessageBytes: 4 }).asObservable()),
    gets: ["éé", limit("maxMessageBytes")],
  },
  "throws from send past maxBuffered, for a value with no JSON, and after close": {
    client(open) {
      const socket = open({ maxBuffered: 100 });
      const sends = ["x".repeat(50), "x".repeat(50), "x", undefined].map((v) => thrown(() => socket.send(v)));
      socket.close();
      return [...sends, thrown(() => socket.send(""))];
    },
    gets: ["nothing", "nothing", limit("maxBuffered"), { code: "UNSERIALIZABLE" }, { code: "STREAM_CLOSED" }],
  },
  "refuses a close code or reason that a browser would, and stays usable": {
    server: echo,
    async client(open) {
      const socket = open();
      socket.send("a");
      const closes = [thrown(() => socket.close(1001)), thrown(() => socket.close(1000, "é".repeat(62)))];
      socket.send("bye");
      return [...closes, ...(await record(socket.asObservable()))];
    },
    gets: [{ code: "INVALID_ARGUMENT" }, { code: "INVALID_ARGUMENT" }, "a"],
  },
  "throws rather than lose bytes when binaryType was changed": {
    server: (ws) => ws.send(Uint8Array.of(1)),
    client: (open) => record(Object.assign(open(), { binaryType: "blob" }).asObservable()),
    gets: [{ code: "INVALID_ARGUMENT" }],
  },
  "paces a subscribed source that is many times maxBuffered": {
    server(ws) {
      let count = 0;
      ws.on("message", (data) => {
        if (Number.parseInt(data, 10) !== count++) ws.close(4000);
        else if (count === 200) ws.close(1000);
      });
    },
    async client(open) {
      const socket = open({ maxBuffered: 200_000 });
      const ending = record(socket.asObservable());
      await new AsyncObservable(async function* () {
        for (let n = 0; n < 200; n++) yield `${n}${"x".repeat(10_000)}`;
      }).subscribe(socket.send);
      return ending;
    },
    gets: [],
  },
  "fails a subscription of send once the socket has closed": {
    server: closing(1000),
    async client(open) {
      const socket = open();
      return from(event(socket, "close"))
        .subscribe(socket.send)
        .then(() => "nothing", described);
    },
    gets: { code: "STREAM_CLOSED" },
  },
  "works through listeners, with a subprotocol": {
    server: closing(1000),
    async client(open) {
      const socket = open({}, ["chat"]);
      const { data } = await new Promise((resolve) => Object.assign(socket, { onmessage: resolve }));
      await event(socket, "close");
      return [socket.protocol, data, socket.readyState === socket.CLOSED];
    },
    gets: ["chat", "a", true],
  },
};

/** Runs a scenario's client with this class. */
export function play(name, Socket, url) {
  return scenarios[name].client((init, protocols) => new Socket(url, protocols, init));
}
