import { AsyncObservable } from "millrace";
import { expect, onTestFinished, vi } from "vitest";

export const KIB = "x".repeat(1024);
export const numbered = (n, pad = "") => `${n}${pad};`;
export const range = (length) => Array.from({ length }, (_, n) => n);

/** `onError` and `onClose`, with what they were given. */
export function hooks() {
  const errors = [];
  const reasons = [];
  const options = { onError: (error) => void errors.push(error), onClose: (why) => void reasons.push(why) };
  return { errors, reasons, options };
}

/** An endless generator of large numbered texts, with a count of what it has done. */
export function flood() {
  const state = { made: 0, released: 0 };
  const pad = KIB.repeat(16);
  const source = new AsyncObservable(async function* () {
    try {
      for (;;) yield numbered(state.made++, pad);
    } finally {
      state.released++;
    }
  });
  return { state, source };
}

/** Waits until a count has begun and then stands still. */
export async function levelled(count) {
  const looks = [];
  const still = () => looks.unshift(count()) > 4 && looks[0] > 0 && looks[0] === looks[4];
  await expect.poll(still).toBe(true);
  return looks[0];
}

/** Silences `console.error` until the test ends: `@hono/node-server` logs each body that breaks. */
export function muteConsole() {
  const spy = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return spy;
}

/** The timers that are made during the rest of the test with one of these delays. */
export function watchTimers(delays) {
  const timers = [];
  for (const name of ["setTimeout", "setInterval"]) {
    const real = globalThis[name];
    vi.stubGlobal(name, (task, delay, ...rest) => {
      const timer = real(task, delay, ...rest);
      if (delays.includes(delay)) timers.push(timer);
      return timer;
    });
  }
  onTestFinished(() => void vi.unstubAllGlobals());
  return timers;
}

/** Reads a response's body one chunk at a time, as text; `undefined` at its end. */
export function chunksOf(response) {
  const reader = response.body.getReader();
  const next = async () => {
    const { value } = await reader.read();
    return value && new TextDecoder().decode(value);
  };
  return { next, cancel: () => reader.cancel() };
}
