/** One process's turn at a run, from its start or resume to the seal that ends the turn. */
import { formatDuration } from "../base/duration.ts";
import { EffectError, Failure, messageOf, StoreError } from "../base/errors.ts";
import { delay } from "../base/event-loop.ts";
import { digestOfSource } from "../base/hash.ts";
import { Stop, type Stoppable } from "../base/stop.ts";
import type { EffectFamily } from "../effects/effect.ts";
import { realPath } from "../effects/paths.ts";
import type {
  ForgottenWrite,
  Lane,
  LaneOptions,
  Outcome,
  Program,
  RunHost,
} from "../effects/program.ts";
import { importAction } from "../policy/action.ts";
import type { Enforcer } from "../policy/enforcer.ts";
import { outputWritten } from "../sandbox/output.ts";
import { ActiveClock } from "./active-clock.ts";
import type { Gate, Standing } from "./decisions.ts";
import { EffectPath } from "./effect-path.ts";
import { type GateOptions, Gates } from "./gates.ts";
import { Guard } from "./guard.ts";
import { isFinal, type Journal, type Keeping } from "./journal.ts";
import { RunLane } from "./lane.ts";
import { watchMemory } from "./memory.ts";
import { Secrets } from "./secrets.ts";
import type { History, RunSettings } from "./tape.ts";

/** How long a write in flight may take to finish after a signal or the time limit. */
const GRACE_MS = 2000;

export interface InvocationOptions extends GateOptions {
  /** Interrupts the run; its reason is shown. */
  signal?: Stoppable;
  /** Effects that only this caller offers, by wire name. */
  effects?: EffectFamily;
  /** Made from the same policies, and shared by runs that count against one set of budgets. */
  enforcer?: Enforcer;
  /** Keys besides the runtime's that the script must not read: the approver's who resumes it. */
  keyFiles?: string[];
  /** Gives recorded results and performs nothing. */
  replayOnly?: boolean;
}

export type Ending =
  | (Omit<Outcome, "status"> & { status: Outcome["status"] | "interrupted" | "cancelled" })
  | { status: "paused"; gate: Gate; standing: Standing };

export class Invocation implements RunHost {
  readonly secrets = Secrets.ofEnvironment();
  readonly lanes = new Set<RunLane>();
  readonly path: EffectPath = new EffectPath(this);
  readonly gates: Gates = new Gates(this);
  readonly guard: Guard;
  readonly stop = new Stop();
  /** The process's variables that lanes may see, once one has asked. */
  inherited: Map<string, string> | undefined;
  /** Pending from when a gate is reached until the run goes on. */
  waiting: Promise<void> | undefined;
  /** Whether it is ending in a way that a later invocation can continue. */
  continuable = false;

  readonly #clock = new ActiveClock();
  readonly #ending = Promise.withResolvers<Ending>();
  readonly #hurry = Promise.withResolvers<void>();
  readonly #listeners: ((waiting: boolean) => void)[] = [];
  readonly #keptSecrets: Set<string>;
  /** Entries that wait for the run to go on from a gate. */
  readonly #deferred: (() => void)[] = [];
  /** Set while the journal is sealed at a gate. */
  #pausing: Promise<unknown> | undefined;
  #release = () => {};
  #gatesReached = 0;
  #storeFailure: unknown;
  #now: number | undefined;

  constructor(
    readonly journal: Journal,
    readonly history: History,
    readonly settings: RunSettings,
    readonly enforcer: Enforcer | undefined,
    readonly options: InvocationOptions,
  ) {
    this.guard = new Guard(
      journal.keeping.store,
      settings.policies.flatMap(({ path }) => path ?? []),
      options.keyFiles,
    );
    this.#keptSecrets = new Set(history.secrets);
    for (const value of history.secrets) this.secrets.add(value);
    // Whoever discloses or replays this run later will not have this environment.
    if (settings.recorded) this.secrets.known().forEach((value) => this.addSecret(value));
    journal.onFailure = (error) => this.abort(error);
    journal.beforeCommit = () => this.#recordState();
  }

  get id(): string {
    return this.journal.row.id;
  }
  get cwd(): string {
    return this.settings.cwd;
  }
  get mode(): "script" | "tool" {
    return this.settings.mode;
  }
  get keeping(): Keeping {
    return this.journal.keeping;
  }
  get over(): boolean {
    return this.stop.aborted;
  }
  get forgottenWrites(): ForgottenWrite[] {
    return this.history.forgottenWrites;
  }
  get replayOnly(): boolean {
    return this.options.replayOnly ?? false;
  }

  /** Runs the program and seals the journal. Throws only when the store fails. */
  async execute(program: Program): Promise<Ending> {
    const { timeoutMs } = this.settings;
    const { signal } = this.options;
    const stop = (status: "timeout" | "interrupted", error: string) => {
      if (!this.over) {
        this.end({ status, error, code: status, output: program.partialOutput?.(status) });
      }
      this.#hurry.resolve();
    };
    const interrupt = () =>
      stop(
        "interrupted",
        `interrupted by ${signal!.reason}. Run again with --run-id ${this.id} to continue`,
      );
    if (timeoutMs !== null) {
      this.timer(timeoutMs, () => stop("timeout", `timed out after ${formatDuration(timeoutMs)}`));
    }
    signal?.addEventListener("abort", interrupt);
    const stopWatching = watchMemory((failure) => this.abort(failure));

    if (signal?.aborted) interrupt();
    else if (!this.over) {
      Promise.try(() => program.run(this)).then(
        (outcome) => this.end(outcome),
        (error) => this.abort(error),
      );
    }
    try {
      return await this.#conclude(await this.#ending.promise, program);
    } finally {
      stopWatching();
      this.#clock.stop();
      signal?.removeEventListener("abort", interrupt);
    }
  }

  /** The first ending counts. From here on no call is taken and no result is given. */
  end(ending: Ending): void {
    if (this.over) return;
    this.continuable = !isFinal(ending.status);
    for (const lane of this.lanes) lane.disconnect();
    this.#ending.resolve(ending);
    this.stop.abort();
  }

  /** Ends the run for a fault that is not the script's to catch. A fault of ours leaves it continuable. */
  abort(error: unknown): void {
    if (error instanceof StoreError) this.#storeFailure ??= error;
    const explained = error instanceof Failure;
    const status = explained && !this.#storeFailure ? "failed" : "interrupted";
    this.end({ status, error: messageOf(error), code: explained ? error.code : "internal_error" });
  }

  /** It stays continuable, since the cause may be this machine's: another time zone, say. */
  diverge(how: string): void {
    this.end({
      status: "interrupted",
      code: "diverged",
      error: `the replay diverged from the journal: ${how}`,
    });
  }

  recordingEnded(lane: RunLane): void {
    if (lane.name === "") {
      this.end({
        status: "interrupted",
        code: "recording_ended",
        error: "the recording ends here",
      });
    }
  }

  async #conclude(raw: Ending, program: Program): Promise<Ending> {
    await this.#landFlights();
    await Promise.race([
      Promise.all([outputWritten(), ...[...this.lanes].map((lane) => lane.dispose())]),
      delay(GRACE_MS),
    ]);
    await this.#pausing;
    if (this.#storeFailure) throw this.#storeFailure;
    if (raw.status === "paused") return raw;
    const { status, code, ...shown } = raw;
    if (program.maskOutput) delete shown.output;
    const ending = { status, code, ...this.secrets.maskFields(shown) };
    if (program.maskOutput && raw.output) {
      ending.output = program.maskOutput(raw.output, (text) => this.secrets.maskJson(text));
    }
    // What ends a wait at a gate leaves the run as it was sealed: paused.
    if (this.#pausing) return { ...ending, status: "interrupted" };
    await this.journal.seal(status, {
      code,
      result: JSON.stringify(ending),
      keepReplay: this.settings.recorded,
    });
    return ending;
  }

  /** Reads and child processes stop now. Other writes may finish, so that they are not left in doubt. */
  async #landFlights(): Promise<void> {
    const { flights } = this.path;
    flights.abort((flight) => !flight.writes || flight.stopsAtOnce);
    if (this.continuable) this.#hurry.resolve();
    await Promise.race([flights.landed(), this.#hurry.promise.then(() => delay(GRACE_MS))]);
    await flights.abort(() => true);
  }

  suspend(): void {
    this.#gatesReached++;
    this.waiting = new Promise((resolve) => this.#release = resolve);
    for (const lane of this.lanes) lane.holdTimers(true);
  }

  pause<T>(seal: () => Promise<T>): Promise<T> {
    this.#clock.stop();
    for (const listener of this.#listeners) listener(true);
    const sealed = seal().then((gate) =>
      Promise.race([outputWritten(), delay(GRACE_MS)]).then(() => gate)
    );
    this.#pausing = sealed.catch((error) => this.abort(error));
    return sealed;
  }

  /** Goes on from `suspend`, once the decisions are `committed`. */
  proceed(committed?: Promise<void>): void {
    const wasPaused = this.#pausing !== undefined;
    this.#pausing = undefined;
    for (const append of this.#deferred.splice(0)) append();
    Promise.resolve(committed).then(() => {
      if (this.over) return;
      this.waiting = undefined;
      if (wasPaused) {
        this.#clock.start();
        for (const listener of this.#listeners) listener(false);
      }
      for (const lane of this.lanes) if (!lane.closed) lane.holdTimers(false);
      this.#release();
    }, (error) => this.abort(error));
  }

  /** One reading for all the calls that arrive together, so that their timers keep their order. */
  now(): number {
    if (this.#now === undefined) queueMicrotask(() => this.#now = undefined);
    return this.#now ??= Date.now();
  }

  #recordState(): void {
    for (const lane of this.lanes) lane.recordOutputCount();
    if (this.enforcer) this.journal.record(["policy", this.enforcer.state()]);
  }

  /** Does this now, or when the run goes on from its gate, or never if it has ended. */
  whenOpen(append: () => void): void {
    if (this.#pausing) this.#deferred.push(append);
    else if (!this.over) append();
  }

  lane(name: string, options: LaneOptions = {}): Lane {
    const lane = new RunLane(this, name, options);
    if (this.over) lane.disconnect();
    this.lanes.add(lane);
    return lane;
  }

  pin(key: string, load: () => string | null): string | null {
    if (this.history.pins.has(key)) return this.history.pins.get(key)!;
    const text = load();
    this.history.pins.set(key, text);
    this.journal.record(["pin", key, text]);
    if (text !== null) {
      const name = this.secrets.maskJson(key);
      const append = () =>
        this.journal.append({ type: "source", name, digest: digestOfSource(text) });
      this.whenOpen(() => this.journal.defer(append));
    }
    return text;
  }

  admitSource(path: string): string {
    const file = { path: realPath(this.cwd, path), access: "read" as const };
    this.guard.check(file);
    const ruling = this.enforcer?.decide(importAction(file.path), Date.now());
    if (!ruling || ruling.then === "allow") return file.path;
    throw new EffectError(
      ruling.reason ?? `${ruling.rule} holds it for approval. Read it with fs.read`,
      "policy_denied",
    );
  }

  remember(key: string, value: unknown): void {
    this.history.memos.set(key, value);
    this.whenOpen(() => this.journal.record(["memo", key, value]));
  }

  recall(key: string): unknown {
    return this.history.memos.get(key);
  }

  note(topic: string, data: unknown): void {
    this.whenOpen(() => this.journal.defer(() => this.path.entries.note(topic, data)));
  }

  addSecret(value: string): void {
    if (this.#keptSecrets.has(value)) return;
    this.#keptSecrets.add(value);
    this.secrets.add(value);
    this.journal.record(["secret", value]);
  }

  addSecretsSpelledOutIn(text: string): void {
    for (const secret of Secrets.spelledOutIn(text)) this.addSecret(secret);
  }

  mask(text: string): string {
    return this.secrets.mask(text);
  }

  timer(ms: number, callback: () => void, lane?: Lane): () => void {
    const gatesBefore = this.#gatesReached - Number(this.waiting !== undefined);
    let cancel = this.#clock.timer(ms, () => {
      // A lane is not slow while it waits for others' effects to land before a gate.
      const wasHeld = this.waiting
        ? !this.path.flights.has(lane)
        : this.#gatesReached > gatesBefore;
      if (lane && wasHeld) cancel = this.timer(ms, callback, lane);
      else callback();
    });
    return () => cancel();
  }

  onWaiting(listener: (waiting: boolean) => void): void {
    this.#listeners.push(listener);
  }
}
