/** What a run offers to the thing that it runs: a script, a check file, an MCP proxy. */
import type { Stoppable } from "../base/stop.ts";

/** Plain JSON from which a program is made, at the start and again on every resume. */
export interface ProgramSpec {
  kind: string;
  /** What listings call the run: the file's name. */
  name: string;
  /** The main source. The first entry binds it, and a reused run id must have the same. */
  source: string;
  /** A reused run id must have the same arguments too. */
  args: string[];
  /** What a reused run id may change, such as where reports go. */
  flags?: object;
}

export interface Program {
  /**
   * Called for a new run while its journal is opened, which may still fail. So it may start a
   * sandbox, and must let nothing out of it until `run`.
   */
  begin?(seedOf: (lane: string) => string): void;
  run(host: RunHost): Promise<Outcome>;
  /** After an interruption or a timeout, forget lanes and memos and observe everything again. */
  afresh?: boolean;
  /** The output so far, for a run that is stopped from outside. */
  partialOutput?(why: "timeout" | "interrupted"): unknown;
  /** Masks only the text in the output, so that no short secret garbles its structure. */
  maskOutput?(output: unknown, mask: (text: string) => string): unknown;
  /** The output within this many bytes of JSON, for an envelope that cannot hold all of it. */
  abridge?(output: unknown, maxBytes: number): unknown;
  /** Shows the (masked) output, also of a repeated run id. In tool mode stdout is not yours. */
  present?(output: unknown, mode: "script" | "tool"): void | Promise<void>;
}

export interface Outcome {
  status: "passed" | "failed" | "timeout";
  /** JSON. Numbers that a double would change are `rawJson`. */
  output?: unknown;
  error?: string;
  code?: string;
  /** Where in the user's code it failed, and what to try. */
  file?: string;
  line?: number;
  hint?: string;
}

/** A write that is not idempotent, from a lane that `Program.afresh` forgot. */
export interface ForgottenWrite {
  lane: string;
  summary: string;
  /** It has no result, so asking for the very same write again meets a gate. */
  inDoubt: boolean;
}

export interface RunHost {
  readonly id: string;
  readonly cwd: string;
  readonly mode: "script" | "tool";
  /** Aborted when this invocation is over, for whatever reason. */
  readonly stop: Stoppable;
  readonly forgottenWrites: readonly ForgottenWrite[];
  /** Opens a lane. A name is used once in a run, and must be the same when the run resumes. */
  lane(name: string, options?: LaneOptions): Lane;
  /** What `load` gave the first time that this key was asked for. A resume gets the same. */
  pin(key: string, load: () => string | null): string | null;
  /** The real path of a source file. Throws for the key, the store, and what policy bars. */
  admitSource(path: string): string;
  /** JSON that outlives a pause, so that finished work needs no replay. */
  remember(key: string, value: unknown): void;
  recall(key: string): unknown;
  /** Adds a `note` entry, masked. Scripts cannot write these. */
  note(topic: string, data: unknown): void;
  addSecret(value: string): void;
  mask(text: string): string;
  /** A timer that counts active time, never a wait for approval. Returns its cancel function. One that limits a `lane` starts over if the lane only waited for a gate. */
  timer(ms: number, callback: () => void, lane?: Lane): () => void;
  /** Calls back with true when the run begins to wait at a gate, and false when it goes on. */
  onWaiting(listener: (waiting: boolean) => void): void;
}

export interface LaneOptions {
  /** Variables that win over the process's own. */
  env?: Record<string, string>;
  /** Survives `Program.afresh`: an approval is not asked for twice. */
  keep?: boolean;
  /** An open lane whose idle HTTP connections and trusted authorities this one uses. */
  connectionsOf?: Lane;
}

/** One deterministic caller's stream of effects. Lanes replay independently of each other. */
export interface Lane {
  /** The clock readings of earlier invocations, as pairs of value and repeat count. */
  readonly clock: number[];
  /** Hex; the seed of every random value in the lane. */
  readonly seed: string;
  /**
   * Asks for an effect; rejects with an `EffectError`. If the run pauses or stops first, it never
   * settles. `call("approve", {prompt, context})` is a gate and gives a boolean.
   */
  call<Result = unknown>(name: string, request: unknown): Promise<Result>;
  /** Aborts what is in flight, and releases pools and sockets. */
  close(): Promise<void>;
  /** For the sandbox, which numbers and orders its own calls. */
  connect(caller: LaneCaller): LaneLink;
}

/** Results are wire text of `[value]` or `[null, message, code]`. */
export interface LaneCaller {
  /** Results arrive in the order that the journal has, and must be applied in that order. */
  deliver(id: number, result: string): void;
  /** The answer to a call made with `sync`, which has no place in that order. */
  answer(id: number, result: string): void;
  /** Nothing more will arrive. */
  closed(): void;
}

export interface LaneLink {
  /** Ids count up from 1. */
  request(id: number, name: string, request: string, sync: boolean): void;
  cancel(id: number): void;
  /** The caller went on to other effects without awaiting this gate. A no then ends the run. */
  unheard(id: number): void;
  recordClock(readings: number[]): void;
  /** Calls `write`, unless an earlier invocation printed this, the lane's next, piece of output. */
  output(write: () => void): void;
  /** The caller has applied every result and waits, or has ended. Stops a replay that fell short. */
  checkReplayed(state: string): void;
  diverge(how: string): void;
}
