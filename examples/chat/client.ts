import { byId, showStatus } from "../dom.js";
import { type Connection, type Listener, overSse } from "./transports.js";
import { showEvent, showProblem, showRoom } from "./view.js";

const [user, room, message] = ["user", "room", "message"].map((id) => byId<HTMLInputElement>(id));
const status = byId("status");
let connection: Connection | undefined;
let leave = new AbortController();

byId("join").onsubmit = (submit) => {
  submit.preventDefault();
  const seat = { room: room.value.trim().normalize(), user: user.value.trim().normalize() };
  leave.abort();
  leave = new AbortController();
  showRoom(seat.room);
  showProblem("");
  showStatus(status, "busy", "Connecting…");
  const listener: Listener = {
    event: (event) => showEvent(event, seat.user),
    state: (state) =>
      state === "open"
        ? showStatus(status, "good", "Connected")
        : showStatus(status, "busy", "Reconnecting…"),
  };
  connection = overSse(seat, listener, leave.signal);
  connection.done.then(undefined, (error) => {
    showStatus(status, "bad", "Disconnected");
    showProblem(error.message);
  });
  message.disabled = byId<HTMLButtonElement>("send").disabled = false;
  message.focus();
};

byId("composer").onsubmit = async (submit) => {
  submit.preventDefault();
  const text = message.value;
  if (text.trim() === "") return;
  message.value = "";
  try {
    await connection?.send(text);
    showProblem("");
  } catch (error) {
    message.value ||= text;
    showProblem(`Not sent: ${(error as Error).message}`);
  }
};

user.focus();
