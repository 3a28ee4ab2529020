import { formatDuration } from "../base/duration.ts";
import type { Finding } from "./check-type.ts";
import { timeLimit } from "./fields.ts";
import { optional } from "./shapes.ts";

export const latency = optional(timeLimit, "The longest that the answer may take.");

/** `elapsedMs` is the effect's own measure: a clock around the call would read zero on replay. */
export function examineLatency(limitMs: number | undefined, elapsedMs: number): Finding[] {
  if (limitMs === undefined) return [];
  return [{
    passed: elapsedMs <= limitMs,
    expected: `latency at most ${formatDuration(limitMs)}`,
    found: `latency ${Math.ceil(elapsedMs)}ms`,
  }];
}
