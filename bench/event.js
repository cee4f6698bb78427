/** The load counts this byte, which each event holds once and no framing does. */
export const MARK = "!";

/** Microseconds on a clock that all processes of the machine share. */
export function micros() {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds * 1e6 + Math.floor(nanoseconds / 1000);
}

const TEXT = "x".repeat(50) + MARK;

/** An event of about 100 bytes as JSON. `t` is when it was published. */
export function eventAt(n, t) {
  return { room: "lobby", n, t, text: TEXT };
}

export async function* generate(count) {
  const t = micros();
  for (let n = 0; n < count; n++) yield eventAt(n, t);
}

/** How many events the recorded stream holds. */
export const RECORDED = 400_000;
