import { formatDuration } from "../../base/duration.ts";
import { after } from "../../base/event-loop.ts";
import { EffectError } from "../../base/errors.ts";
import type { Stoppable } from "../../base/stop.ts";

/** Ends a wait when time runs out or the caller gives up. Use with `using`. */
export class Watch {
  /** Why it was stopped, once it has been. */
  reason: Error | undefined;
  #onStop: ((reason: Error) => void) | undefined;
  #cancelTimer: (() => void) | undefined;
  readonly #ms: number;
  readonly #signal: Stoppable | undefined;
  readonly #onAbort = () => this.#stop(new EffectError("it was cancelled", "cancelled"));

  /** A limit of 0 is none. */
  constructor(ms: number, signal?: Stoppable) {
    this.#ms = ms;
    this.#signal = signal;
    if (signal?.aborted) this.#onAbort();
    signal?.addEventListener("abort", this.#onAbort);
    this.restart();
  }

  /** Gives the whole time again, which makes it a limit on silence. */
  restart(): void {
    this.#cancelTimer?.();
    if (this.#ms === 0) return;
    this.#cancelTimer = after(this.#ms, () => {
      this.#stop(new EffectError(`timed out after ${formatDuration(this.#ms)}`, "timed_out"));
    });
  }

  /** Settles as `work` does, unless it is stopped first. One wait at a time. */
  guard<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#onStop = reject;
      if (this.reason) reject(this.reason);
      work.then(resolve, reject);
    });
  }

  #stop(reason: Error): void {
    this.reason ??= reason;
    this.#onStop?.(this.reason);
  }

  [Symbol.dispose](): void {
    this.#cancelTimer?.();
    this.#signal?.removeEventListener("abort", this.#onAbort);
  }
}
