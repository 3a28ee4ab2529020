/**
 * Timers from Deno's core. The first use of the global `setTimeout` or `setImmediate` loads Node's
 * timers, which adds 12 to 20 ms to a start; they serve only if a later Deno hides its core.
 */
import { core } from "./deno-core.ts";

/** Both kinds of timer fire at once past this, which is 24.8 days. */
const LONGEST_MS = 2 ** 31 - 1;

/** Calls back after any length of time. Returns a function that cancels. */
export function after(ms: number, callback: () => void): () => void {
  if (ms > LONGEST_MS) {
    let cancel = after(LONGEST_MS, () => cancel = after(ms - LONGEST_MS, callback));
    return () => cancel();
  }
  if (!core?.createTimer) return clearTimeout.bind(null, setTimeout(callback, ms));
  const timer = core.createTimer(callback, ms, undefined, false, true);
  return () => core!.cancelTimer(timer);
}

export function delay(ms: number): Promise<undefined> {
  return new Promise((resolve) => after(ms, () => resolve(undefined)));
}

/** Calls back once every microtask has run. */
export const afterMicrotasks: (callback: () => void) => void = core?.queueImmediate
  ? (callback) => {
    core!.immediateRefCount(true);
    core!.queueImmediate!({
      _idleNext: null,
      _idlePrev: null,
      _onImmediate() {
        core!.immediateRefCount(false);
        callback();
      },
    });
  }
  : setImmediate;
