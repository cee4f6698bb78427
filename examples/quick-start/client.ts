import { EventSource } from "millrace/sse";

const url = `chat/lobby?user=guest-${Math.floor(Math.random() * 1000)}`;
const [form] = document.forms; // <form><output name="log"></output><input name="message"></form>
form.onsubmit = async (event) => {
  event.preventDefault();
  const sent = await fetch(url, { method: "POST", body: JSON.stringify({ message: form.message.value }) });
  if (sent.ok) form.message.value = "";
};
new EventSource(url)
  .asObservable<{ user: string; type: string; body?: string }>()
  .subscribe(({ data }) => form.log.append(`${data.user}: ${data.body ?? `(${data.type})`}\n`))
  .catch(() => form.log.append("Disconnected. Reload to join again.\n"));
