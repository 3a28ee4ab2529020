/** The script's clock: the real one, with every reading journaled so that a replay repeats it. */
const realNow = Date.now;

let recorded: number[] = [];
let position = 0;
let fresh: number[] = [];
let beforeFirstReading: (() => void) | undefined;

/** A script may start while the store is busy, and must not count that wait among its own time. */
export function startClock(readings: number[], waitForRun: () => void): void {
  recorded = readings;
  beforeFirstReading = waitForRun;
}

/** Epoch milliseconds. */
export function now(): number {
  if (position < recorded.length) {
    const value = recorded[position];
    if (--recorded[position + 1] === 0) position += 2;
    return value;
  }
  beforeFirstReading?.();
  beforeFirstReading = undefined;
  const value = realNow();
  if (fresh[fresh.length - 2] === value) fresh[fresh.length - 1]++;
  else fresh.push(value, 1);
  return value;
}

/** New readings since the last call, as pairs of value and repeat count. */
export function takeClockReadings(): number[] {
  const readings = fresh;
  fresh = [];
  return readings;
}
