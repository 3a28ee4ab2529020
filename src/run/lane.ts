/**
 * One caller's effects: the first step of the effect path. A call that the journal already has gets
 * its recorded result. Only when every recorded call has been asked for again does anything new run.
 */
import { EffectError } from "../base/errors.ts";
import { decodeWire, encodeWire } from "../base/wire.ts";
import type { EffectContext } from "../effects/effect.ts";
import type { Lane, LaneCaller, LaneLink, LaneOptions } from "../effects/program.ts";
import { inheritedVariables, keepSecretsOf, LaneContext } from "./contexts.ts";
import type { Invocation } from "./invocation.ts";
import { laneSeed } from "./run-key.ts";
import { Sleepers } from "./sleepers.ts";
import { LaneHistory, type RecordedCall } from "./tape.ts";

export interface Call extends RecordedCall {
  lane: RunLane;
  id: number;
  /** The caller gave up on it. */
  cancelled?: boolean;
}

export function errorResult(message: string, code: string): string {
  return encodeWire([null, message, code]);
}

export const CANCELLED = errorResult("cancelled", "cancelled");

export class RunLane implements Lane, LaneLink {
  readonly context: EffectContext;
  closed = false;
  readonly #past: LaneHistory;
  readonly #unanswered = new Map<number, Call>();
  readonly #shared = new Map<string, { value: unknown; dispose?: (value: never) => unknown }>();
  readonly #sleepers = new Sleepers<Call>((call) => this.run.path.woke(call));
  readonly #hostCalls = new Map<number, (result: string) => void>();
  readonly #gates = { unheard: new Set<number>(), refused: new Set<number>() };
  #caller: LaneCaller | undefined;
  #lastId = 0;
  #printed = 0;
  #deliveries: Promise<unknown> = Promise.resolve();
  #env: Map<string, string> | undefined;

  constructor(readonly run: Invocation, readonly name: string, readonly options: LaneOptions) {
    this.#past = run.history.lanes.get(name) ?? new LaneHistory();
    if (options.keep && !this.#past.keep) run.journal.record(["keep", name]);
    keepSecretsOf(run, Object.entries(options.env ?? {}));
    this.context = new LaneContext(this);
  }

  /** Only a script can change its variables, and a thousand checks need no thousand copies. */
  get env(): Map<string, string> {
    const inherited = this.run.inherited ??= inheritedVariables(this.run);
    if (!this.#caller && !this.options.env) return inherited;
    return this.#env ??= new Map([...inherited, ...Object.entries(this.options.env ?? {})]);
  }

  shared<T>(key: string, create: () => T, dispose?: (value: T) => unknown): T {
    const lender = this.options.connectionsOf as RunLane | undefined;
    if (lender && /^http\.(pool|trust)/.test(key)) return lender.shared(key, create, dispose);
    if (!this.#shared.has(key)) this.#shared.set(key, { value: create(), dispose });
    return this.#shared.get(key)!.value as T;
  }

  get clock(): number[] {
    return this.#past.clock;
  }

  get seed(): string {
    return laneSeed(this.run.journal.runKey, this.name);
  }

  async call<Result>(name: string, request: unknown): Promise<Result> {
    const id = this.#lastId + 1;
    const answered = new Promise<string>((resolve) => this.#hostCalls.set(id, resolve));
    this.request(id, name, encodeWire(request), true);
    const [value, message, code] = decodeWire(await answered) as [Result, string?, string?];
    if (message !== undefined) throw new EffectError(message, code);
    return value;
  }

  connect(caller: LaneCaller): LaneLink {
    this.#caller = caller;
    for (const id of this.#past.order) {
      const { result, sync } = this.#past.calls[id - 1];
      if (!sync) caller.deliver(id, result!);
    }
    return this;
  }

  request(id: number, name: string, request: string, sync: boolean): void {
    if (this.closed) return;
    if (id !== ++this.#lastId) return this.diverge("it numbered its effects out of turn");
    const recorded = this.#past.calls[id - 1];
    if (recorded) return this.#replay({ ...recorded, lane: this, id }, name, request);
    if (this.run.replayOnly) return this.diverge(`effect ${id} (${name}) is not in the recording`);
    const call: Call = { lane: this, id, name, request, sync, at: this.run.now() };
    this.run.journal.record(["call", this.name, id, name, request, call.at, sync]);
    this.#unanswered.set(id, call);
    this.#begin(call);
  }

  #replay(call: Call, name: string, request: string): void {
    if (call.name !== name || call.request !== request) {
      const [was, is] = differingParts(
        this.run.mask(`${call.name} ${call.request}`),
        this.run.mask(`${name} ${request}`),
      );
      return this.diverge(`effect ${call.id} was ${was} and is now ${is}`);
    }
    if (call.result !== undefined) {
      this.#noteAnswer(call, call.result);
      if (call.restores) this.run.path.restore(call);
      if (call.sync) this.#hand(call, call.result);
    } else if (this.run.replayOnly && call.sync) this.run.recordingEnded(this);
    else this.#unanswered.set(call.id, call);
    if (call.id < this.#past.calls.length || this.run.replayOnly) return;

    // Timers that ran out during the pause came before the answer that ended it.
    const unfinished = [...this.#unanswered.values()];
    for (const call of unfinished) if (call.name === "sleep") this.#begin(call);
    if (!this.run.waiting) this.#sleepers.wakeDue();
    for (const call of unfinished) if (call.name !== "sleep") this.#begin(call);
  }

  #begin(call: Call): void {
    if (call.name !== "sleep") return this.run.path.admit(call);
    if (this.run.waiting) this.#sleepers.hold();
    this.#sleepers.add(call, call.at + (Number(call.request) || 0));
  }

  /** Journals a result, and gives it to the caller after every earlier one, and after its commit if asked. */
  finish(call: Call, result: string, { commit = false, restores = false } = {}): void {
    const { journal } = this.run;
    this.#unanswered.delete(call.id);
    journal.record(["result", this.name, call.id, result, restores]);
    this.#noteAnswer(call, result);
    const committed = commit && journal.commit();
    this.#deliveries = this.#deliveries.then(async () => {
      if (committed) await committed;
      while (this.run.waiting) await this.run.waiting;
      if (!this.closed) this.#hand(call, result);
    }).catch(() => {/* The journal has reported it, and the run is ending. */});
  }

  #hand({ id, sync }: Call, result: string): void {
    const resolve = this.#hostCalls.get(id);
    this.#hostCalls.delete(id);
    if (resolve) resolve(result);
    else if (sync) this.#caller?.answer(id, result);
    else this.#caller?.deliver(id, result);
  }

  cancel(id: number): void {
    const call = this.#unanswered.get(id);
    if (!call || this.closed) return;
    call.cancelled = true;
    if (this.#sleepers.remove(call)) this.finish(call, CANCELLED);
    else this.run.path.cancel(call);
  }

  unheard(id: number): void {
    this.#gates.unheard.add(id);
    this.#requireHeard(id);
  }

  #noteAnswer({ id, name }: Call, result: string): void {
    if (name !== "approve" || result !== "[false]") return;
    this.#gates.refused.add(id);
    this.#requireHeard(id);
  }

  #requireHeard(id: number): void {
    if (!this.#gates.unheard.has(id) || !this.#gates.refused.has(id)) return;
    const error = "a gate was answered no, but the script had gone on without awaiting it";
    this.run.end({
      status: "failed",
      code: "script_error",
      error,
      hint: "write: await approve(…)",
    });
  }

  postponeTimers(ms: number): void {
    this.#sleepers.postpone(ms);
  }

  holdTimers(held: boolean): void {
    if (held) this.#sleepers.hold();
    else this.#sleepers.wakeDue();
  }

  recordClock(readings: number[]): void {
    if (!this.closed) this.run.journal.record(["clock", this.name, readings]);
  }

  output(write: () => void): void {
    // What is printed while the run is sealed could not be counted, and would come again.
    this.run.whenOpen(() => ++this.#printed > this.#past.printed && write());
  }

  /** Called at each commit, rather than journaling every line that is printed. */
  recordOutputCount(): void {
    if (this.#printed <= this.#past.printed) return;
    this.run.journal.record(["printed", this.name, this.#past.printed = this.#printed]);
  }

  checkReplayed(state: string): void {
    const missed = this.#past.calls[this.#lastId];
    if (missed) {
      this.diverge(`the script ${state} before effect ${this.#lastId + 1} (${missed.name})`);
    } else if (this.run.replayOnly && state === "waits") this.run.recordingEnded(this);
  }

  diverge(how: string): void {
    if (!this.closed) this.run.diverge(how);
  }

  async close(): Promise<void> {
    // Once the run is ending, what becomes of effects in flight is its decision.
    if (this.closed) return;
    this.disconnect();
    await this.run.path.abortLane(this);
    await this.dispose();
  }

  /** No more calls are taken, and no more results given. */
  disconnect(): void {
    this.closed = true;
    this.#sleepers.hold();
    this.#caller?.closed();
  }

  async dispose(): Promise<void> {
    const shared = [...this.#shared.values()];
    this.#shared.clear();
    this.recordOutputCount();
    this.run.lanes.delete(this);
    await Promise.allSettled(
      shared.map(async ({ value, dispose }) => await dispose?.(value as never)),
    );
  }
}

/** The two texts, cut down to the place where they first differ. */
function differingParts(a: string, b: string): string[] {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  const from = Math.max(0, at - 120);
  return [a, b].map((text) =>
    `${from ? "…" : ""}${text.slice(from, at + 60)}${text.length > at + 60 ? "…" : ""}`
  );
}
