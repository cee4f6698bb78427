import { appendTo, byId, element } from "../dom.js";
import type { ChatEvent } from "./event.js";

const MAX_LINES = 500;
const log = byId("log");
const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });

/** Empties the page for another room. */
export function showRoom(room: string): void {
  byId("title").textContent = `# ${room}`;
  log.replaceChildren();
}

/** Adds a line to the log. `me` is the reader's own name. */
export function showEvent(event: ChatEvent, me: string): void {
  const time = element("time", "", clock.format(event.ts));
  // `bdi` keeps a right-to-left name from reordering the text around it.
  if (event.type === "message") {
    const body = Object.assign(element("div", "body", event.body), { dir: "auto" });
    const kind = event.user === me ? "message own" : "message";
    appendTo(log, element("div", kind, element("bdi", "user", event.user), time, body), MAX_LINES);
  } else {
    const verb = event.type === "join" ? " joined" : " left";
    appendTo(log, element("div", "notice", element("bdi", "", event.user), verb, time), MAX_LINES);
  }
}

/** Says what went wrong, or with `""` that all is well. */
export function showProblem(text: string): void {
  byId("problem").textContent = text;
}
