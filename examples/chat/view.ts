import { appendTo, byId, element } from "../dom.js";
import type { ChatEvent, ChatGap } from "./event.js";

const MAX_LINES = 500;
const log = byId("log");
const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });

function lineOf(event: ChatEvent | ChatGap, me: string): HTMLElement {
  if (event.type === "gap") return element("div", "gap", "Some messages may be missing here.");
  const time = element("time", "", clock.format(event.ts));
  // `bdi` keeps a right-to-left name from reordering the text around it.
  if (event.type !== "message") {
    const verb = event.type === "join" ? " joined" : " left";
    return element("div", "notice", element("bdi", "", event.user), verb, time);
  }
  const body = Object.assign(element("div", "body", event.body), { dir: "auto" });
  return element(
    "div",
    event.user === me ? "message own" : "message",
    element("bdi", "user", event.user),
    time,
    body,
  );
}

/** Empties the page for another room. */
export function showRoom(room: string): void {
  byId("title").textContent = `# ${room}`;
  byId("members").replaceChildren();
  log.replaceChildren();
}

/** Adds a line to the log. `me` is the reader's own name. */
export function showEvent(event: ChatEvent | ChatGap, me: string): void {
  appendTo(log, lineOf(event, me), MAX_LINES);
}

/** Scrolls the log to its end, from where it follows new lines. */
export function showLatest(): void {
  log.scrollTop = log.scrollHeight;
}

/** Says what went wrong, or with `""` that all is well. */
export function showProblem(text: string): void {
  byId("problem").textContent = text;
}
