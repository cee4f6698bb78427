import { byId, showStatus } from "../dom.js";
import type { Seat } from "./event.js";
import { watchMembers } from "./members.js";
import { type Connection, type Listener, overSse, overWebSocket } from "./transports.js";
import { showEvent, showLatest, showProblem, showRoom } from "./view.js";

const [user, room, message, useSocket] = ["user", "room", "message", "use-socket"].map(
  byId<HTMLInputElement>,
);
const status = byId("status");
let seat: Seat | undefined;
let lastEventId = "";
let connection: Connection | undefined;
let leave = new AbortController();

function connect(seat: Seat): void {
  leave.abort();
  leave = new AbortController();
  const [over, name] = useSocket.checked ? [overWebSocket, "WebSocket"] : [overSse, "SSE"];
  const refreshMembers = watchMembers(seat.room, leave.signal);
  const listener: Listener = {
    frame(frame) {
      lastEventId = frame.id;
      showEvent(frame, seat.user);
      if (frame.type !== "message") refreshMembers();
    },
    state(state) {
      if (state === "open") showStatus(status, "good", `Connected over ${name}`);
      else showStatus(status, "busy", "Reconnecting…");
    },
  };
  showProblem("");
  showStatus(status, "busy", "Connecting…");
  connection = over({ ...seat, lastEventId }, listener, leave.signal);
  connection.done.then(undefined, (error) => {
    showStatus(status, "bad", "Disconnected");
    showProblem(error.message);
  });
}

byId("join").onsubmit = (submit) => {
  submit.preventDefault();
  seat = { room: room.value.trim().normalize(), user: user.value.trim().normalize() };
  lastEventId = "";
  showRoom(seat.room);
  connect(seat);
  message.disabled = byId<HTMLButtonElement>("send").disabled = false;
  message.focus();
};

// An id means the same on both transports, so a switch neither loses nor repeats an event.
byId("transport").onchange = () => seat && connect(seat);

byId("composer").onsubmit = async (submit) => {
  submit.preventDefault();
  const text = message.value;
  if (text.trim() === "") return;
  message.value = "";
  showLatest();
  try {
    await connection?.send(text);
    showProblem("");
  } catch (error) {
    message.value ||= text;
    showProblem(`Not sent: ${(error as Error).message}`);
  }
};

user.focus();
