import { byId, element } from "../dom.js";

/** The members of a server that has crashed leave with no event, so the list is also asked for this often. */
const REFRESH_MS = 10_000;
/** History brings many joins at once, and one request serves them all. */
const GATHER_MS = 200;

/** Keeps the page's member list up to date until `signal` aborts. Call the result when someone joins or leaves. */
export function watchMembers(room: string, signal: AbortSignal): () => void {
  const list = byId("members");
  let due = 0;
  async function poll(): Promise<void> {
    while (!signal.aborted) {
      await new Promise((resolve) => setTimeout(resolve, GATHER_MS));
      if (Date.now() < due) continue;
      due = Date.now() + REFRESH_MS;
      const names: string[] = await fetch(`/chat/${encodeURIComponent(room)}/members`, { signal })
        .then((response) => response.json())
        .catch(() => []);
      if (!signal.aborted)
        list.replaceChildren(...names.map((name) => element("li", "", element("bdi", "", name))));
    }
  }
  void poll();
  return () => {
    due = 0;
  };
}
