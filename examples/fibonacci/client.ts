import { from, type Subscriber } from "millrace";
import { splitLines } from "millrace/body";
import { EventSource } from "millrace/sse";
import { appendTo, byId, element, showStatus } from "../dom.js";

const [numbers, status, toggle] = [byId("numbers"), byId("status"), byId("toggle")];
const [raw, rawStatus] = [byId("raw"), byId("raw-status")];
let running: Subscriber | undefined;
let reading = false;

async function showFibonacci(): Promise<void> {
  numbers.replaceChildren();
  toggle.textContent = "Stop";
  showStatus(status, "good", "Streaming");
  running = new EventSource("/fibonacci").asObservable<string>().subscribe(({ id, data }) => {
    appendTo(numbers, element("li", "", element("span", "index", id), element("span", "value", data)), 500);
  });
  await running.then(
    () => showStatus(status, "idle", "Stopped"),
    () => showStatus(status, "bad", "Connection lost"),
  );
  running = undefined;
  toggle.textContent = "Restart";
}

async function showRawBody(): Promise<void> {
  if (reading) return;
  reading = true;
  raw.replaceChildren();
  showStatus(rawStatus, "good", "Reading");
  try {
    const { ok, body } = await fetch("/stream");
    if (!ok || !body) throw new Error("The server sent no stream.");
    for await (const line of from(body).pipe(splitLines())) raw.append(element("li", "", line));
    showStatus(rawStatus, "idle", "Done");
  } catch {
    showStatus(rawStatus, "bad", "Connection lost");
  }
  reading = false;
}

// Cancelling the last subscriber closes the connection, and that stops the server's generator.
toggle.onclick = () => (running ? running.cancel() : showFibonacci());
byId("again").onclick = showRawBody;
void showFibonacci();
void showRawBody();
