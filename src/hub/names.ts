import { invalid } from "../core/errors.js";
import { limitError } from "../core/limits.js";

const LONGEST_NAME = 1024;
/** Such a half has no UTF-8 form, so two names that differ in it would be one in a store. */
const LONE_SURROGATE = /\p{Surrogate}/u;

/** Checks a topic, an event name, a key or a glob. */
export function nameOf(what: string, name: unknown): string {
  if (typeof name === "string" && name !== "" && name.length <= LONGEST_NAME && !LONE_SURROGATE.test(name))
    return name;
  throw invalid(what, `well-formed text of 1 to ${LONGEST_NAME} characters`, name);
}

/** An event name has to fit in a field of a server-sent event. */
export function eventNameOf(name: unknown): string {
  const event = nameOf("An event's name", name);
  if (/[\r\n\0]/.test(event)) throw invalid("An event's name", "free of line breaks and NUL", event);
  return event;
}

/** One topic or several, checked, without repeats, and in the order that cursors use. */
export function topicsOf(given: string | readonly string[], most: number): string[] {
  const topics = [...new Set([given].flat())].map((topic) => nameOf("A topic", topic)).sort();
  if (topics.length === 0) throw invalid("The topics", "one or more", given);
  if (topics.length <= most) return topics;
  throw limitError(
    `${topics.length} topics are more than the ${most} that one cursor may cover`,
    "maxTopicsPerSubscription",
  );
}
