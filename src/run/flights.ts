/** The effects that are being performed now, and how they are brought to a stop. */
import { after } from "../base/event-loop.ts";
import { Stop } from "../base/stop.ts";
import type { Call } from "./lane.ts";

/** How long an aborted effect has to clean up (to end a process group) before we stop waiting. */
const CLEAN_UP_MS = 4000;

export class Flight {
  landed: Promise<void> = Promise.resolve();
  readonly stop = new Stop();
  #giveUp: ((reason: unknown) => void) | undefined;
  #disarm: (() => void) | undefined;

  constructor(readonly call: Call, readonly writes: boolean, readonly stopsAtOnce: boolean) {}

  /** Settles with `work`, or soon after an abort that `work` ignores. */
  bounded<T>(work: T | Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.#giveUp = reject;
      Promise.resolve(work).then(resolve, reject).finally(() => this.#disarm?.());
    });
  }

  abort(): void {
    if (this.stop.aborted) return;
    this.#disarm = after(CLEAN_UP_MS, () => this.#giveUp?.(this.stop.signal.reason));
    this.stop.abort();
  }
}

export class Flights {
  readonly #flying = new Set<Flight>();

  launch(
    plan: { call: Call; writes: boolean; stopsAtOnce?: boolean },
    fly: (flight: Flight) => Promise<void>,
  ): void {
    const flight = new Flight(plan.call, plan.writes, plan.stopsAtOnce ?? false);
    this.#flying.add(flight);
    flight.landed = fly(flight).finally(() => this.#flying.delete(flight));
  }

  /** Resolves when those that were chosen are journaled. */
  abort(chosen: (flight: Flight) => boolean): Promise<unknown> {
    const flights = [...this.#flying].filter(chosen);
    for (const flight of flights) flight.abort();
    return Promise.all(flights.map((flight) => flight.landed));
  }

  has(lane: unknown): boolean {
    return this.#flying.values().some((flight) => flight.call.lane === lane);
  }

  landed(): Promise<unknown> {
    return Promise.all([...this.#flying].map((flight) => flight.landed));
  }
}
