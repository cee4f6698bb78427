/** How long sources may run before timers and I/O get a turn. */
const SLICE_MS = 4;
/** Ends a slice where the clock stands still while code runs, as it does on workerd. */
const SLICE_VALUES = 200_000;
const LONGEST_STRIDE = 32;

/** A run of this many steps never gives way, so that the order of short sequences doesn't depend on the clock. */
export const UNINTERRUPTED = 32;

// Taken once, so that a test's fake timers can't stall a source that is only giving way.
const clock: { now(): number } = globalThis.performance;
/** The runtime's `setImmediate`, where it has one. */
export const immediate: ((task: () => void) => unknown) | undefined = globalThis.setImmediate;

let deadline = 0;
let budget = 0;
let lastLook = 0;
let stride = 1;
let countdown = 0;
let slice = 0;
let turn = 0;
let arrivals = 0;
let crowd = 1;

/** Runs `task` on a later turn of the event loop, with no timer's delay where the runtime allows. */
export function nextTurn(task: () => void): void {
  if (immediate) immediate(task);
  else if (typeof document === "undefined") setTimeout(task);
  else {
    // Browsers clamp timers, to a second in a background tab.
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = (): void => {
      port1.close();
      task();
    };
    port2.postMessage(0);
  }
}

function openSlice(length: number): void {
  const opened = ++slice;
  lastLook = clock.now();
  deadline = lastLook + length;
  budget = SLICE_VALUES;
  countdown = stride = 1;
  nextTurn(() => {
    if (slice === opened) deadline = countdown = 0;
  });
}

/**
 * Whether sources have kept the event loop for too long. A source asks after each value, and on a yes
 * continues in `giveWay`. The clock is read less often while values are cheap.
 */
export function overdue(): boolean {
  if (--countdown > 0) return false;
  if (deadline === 0) {
    openSlice(SLICE_MS);
    return false;
  }
  const now = clock.now();
  budget -= stride;
  if (now >= deadline || budget < 0) return true;
  countdown = stride = now - lastLook < 0.2 ? Math.min(stride * 2, LONGEST_STRIDE) : 1;
  lastLook = now;
  return false;
}

/** Continues a source on the next turn. Sources that wait together share one slice evenly. */
export function giveWay(task: () => void): void {
  const arrived = turn;
  arrivals++;
  nextTurn(() => {
    if (arrived === turn) {
      turn++;
      crowd = arrivals;
      arrivals = 0;
    }
    openSlice(SLICE_MS / crowd);
    task();
  });
}

/** What `setTimeout` returns, which differs between runtimes. */
export type Timer = ReturnType<typeof setTimeout>;

/** Keeps a timer from holding the process open, where the runtime has that notion. */
export function unref(timer: Timer): Timer {
  (timer as { unref?(): void }).unref?.();
  return timer;
}
