/** A run of check files: one after another, each in stages that its approvals divide. */
import { formatDuration } from "../base/duration.ts";
import type { RunHost } from "../effects/program.ts";
import { CheckRun, type Scripts, type Surroundings } from "./check-run.ts";
import { type Attempt, type CheckType, loadCheckType } from "./check-type.ts";
import { Progress } from "./progress.ts";
import { blocks, type CheckResult, labelOf, type Report, resultOf } from "./result.ts";
import { schedule } from "./schedule.ts";
import type { CheckSpec, ChecksSpec, FileSpec } from "./spec.ts";

export class Runner {
  readonly #results = new Map<CheckSpec, CheckResult>();
  readonly #unsaved = new Map<string, CheckResult>();
  readonly #running = new Map<CheckSpec, CheckRun>();
  readonly #types = new Map<string, CheckType>();
  readonly #total: number;
  #startedAt = performance.now();
  #waitingSince?: number;
  #timedOut = false;
  /** The first approval that was not given. Nothing after it runs. */
  #closedGate?: string;
  #refusedRepeats = new Map<CheckSpec, string>();

  constructor(private readonly spec: ChecksSpec, private readonly scripts: Scripts) {
    this.#total = spec.files.reduce((count, file) => count + file.checks.length, 0);
  }

  async run(host: RunHost): Promise<Report> {
    for (const secret of this.spec.secrets) host.addSecret(secret);
    if (this.spec.variables.length > 0 && !host.recall("variables")) {
      host.note("variables", this.spec.variables);
      host.remember("variables", true);
    }
    await this.#start(host);
    const progress = new Progress(() => host.mask(this.#status()), host.mode === "script");
    host.stop.addEventListener("abort", () => progress.end());
    host.onWaiting((isWaiting) => {
      progress.setWaiting(isWaiting);
      if (isWaiting) this.#save(host);
      this.#startedAt = performance.now() - this.#now();
      this.#waitingSince = isWaiting ? performance.now() : undefined;
    });
    const pool = host.lane("connections");
    const around = { host, scripts: this.scripts, progress, pool, now: () => this.#now() };
    try {
      if (host.forgottenWrites.length > 0) await this.#askAboutRepeats(host);
      for (const [at, file] of this.spec.files.entries()) await this.#runFile(around, file, at);
    } finally {
      progress.end();
    }
    return this.report(this.#timedOut ? "timeout" : undefined);
  }

  /** One result for each check, whenever it is asked. A run that was stopped has not passed. */
  report(stopped?: Report["stopped"]): Report {
    const message = `not started: the run ${
      stopped === "timeout" ? "timed out" : "was interrupted"
    }`;
    const checks = this.spec.files.flatMap((file) =>
      file.checks.map((check) =>
        this.#results.get(check) ?? this.#running.get(check)?.stopped(stopped ?? "interrupted") ??
          resultOf(file, check, { status: "skipped", message })
      )
    );
    const { only } = this.spec;
    return {
      passed: !stopped && !checks.some(blocks),
      checks,
      duration_ms: Math.round(this.#now()),
      ...(stopped && { stopped }),
      ...(only.length > 0 && { only }),
    };
  }

  async #start(host: RunHost): Promise<void> {
    this.#startedAt = performance.now() - (host.recall("spentMs") as number ?? 0);
    this.#timedOut = host.recall("timedOut") === true;
    for (const [at, file] of this.spec.files.entries()) {
      for (const check of file.checks) {
        if (!this.#types.has(check.type)) {
          this.#types.set(check.type, (await loadCheckType(check.type))!);
        }
        this.#types.get(check.type)!.start?.(check.settings, host);
        const result = host.recall(`result:${this.#keyOf(at, check)}`);
        if (result) this.#results.set(check, result as CheckResult);
      }
    }
  }

  async #askAboutRepeats(host: RunHost): Promise<void> {
    const keyed = this.spec.files.flatMap(({ checks }, at) =>
      checks.map((check) => [this.#keyOf(at, check), check] as const)
    );
    const { refusedRepeats } = await import("./repeats.ts");
    this.#refusedRepeats = await refusedRepeats(host, new Map(keyed));
  }

  async #runFile(around: Surroundings, file: FileSpec, at: number): Promise<void> {
    const { host } = around;
    const byName = new Map(file.checks.map((check) => [check.name, check]));
    let isOutOfTime = false;
    const limitMs = this.spec.flags.timeoutMs || file.timeoutMs;
    const cancel = host.timer(limitMs, () => {
      isOutOfTime = this.#timedOut = true;
      host.remember("timedOut", true);
      for (const run of this.#running.values()) run.expire();
    });
    const runCheck = async (check: CheckSpec): Promise<void> => {
      if (!this.#results.has(check) && !host.stop.aborted) {
        const key = this.#keyOf(at, check);
        const obstacle = isOutOfTime
          ? `not started: the time limit of ${formatDuration(limitMs)} was reached`
          : this.#obstacleTo(check, byName);
        const result = obstacle
          ? resultOf(file, check, { status: "skipped", message: obstacle })
          : await this.#observe(around, file, check, key);
        if (!host.stop.aborted) this.#record(host, check, key, result);
      }
      if (check.isGate && !this.#results.get(check)?.passed) this.#closedGate ??= check.name;
    };
    for (const stage of stagesOf(file.checks)) await schedule(stage, file.parallel, runCheck);
    cancel();
  }

  #observe(
    around: Surroundings,
    file: FileSpec,
    check: CheckSpec,
    key: string,
  ): Promise<CheckResult> {
    const earlier = check.isGate ? this.#earlier() : undefined;
    const run = new CheckRun(around, file, check, this.#types.get(check.type)!, key, earlier);
    this.#running.set(check, run);
    return run.run();
  }

  #obstacleTo(check: CheckSpec, byName: Map<string, CheckSpec>): string | undefined {
    if (this.#closedGate) return `skipped: the approval "${this.#closedGate}" was not given`;
    const needed = check.needs.map((name) => this.#results.get(byName.get(name)!)!);
    const unmet = needed.find((result) => !result.passed);
    if (unmet) return `skipped: it needs "${unmet.name}", which did not pass`;
    if (!check.isGate) return this.#refusedRepeats.get(check);
    if (this.#timedOut) return "not asked: an earlier file timed out";
    const failed = this.#results.values().find(blocks);
    return failed && `not asked: "${failed.name}" ${labelOf(failed)}`;
  }

  /** In the order of the files, which a resume repeats; the order of finishing it would not. */
  #earlier(): Attempt["earlier"] {
    const all = this.spec.files.flatMap((file) => file.checks);
    const results = all.flatMap((check) => this.#results.get(check) ?? []);
    return {
      passed: results.filter((result) => result.passed).map((result) => result.name),
      warned: results.filter((result) => !result.passed).map((result) => result.name),
    };
  }

  #record(host: RunHost, check: CheckSpec, key: string, result: CheckResult): void {
    this.#running.delete(check);
    this.#results.set(check, result);
    this.#unsaved.set(key, result);
    // A message may quote a body, and entries hold none.
    const { message: _message, ...entry } = result;
    host.note("check", entry);
  }

  /** Only a pause needs this: after any other stop, everything is observed again. */
  #save(host: RunHost): void {
    for (const [key, result] of this.#unsaved) host.remember(`result:${key}`, result);
    this.#unsaved.clear();
    host.remember("spentMs", this.#now());
  }

  #keyOf(fileIndex: number, check: CheckSpec): string {
    return this.spec.files.length > 1 ? `${fileIndex + 1}/${check.name}` : check.name;
  }

  #now(): number {
    return (this.#waitingSince ?? performance.now()) - this.#startedAt;
  }

  #status(): string {
    const names = this.#running.keys().take(8).map((check) => check.name).toArray().join(", ");
    const failed = this.#results.values().filter(blocks).toArray().length;
    const done = `${this.#results.size}/${this.#total} done${failed ? `, ${failed} failed` : ""}`;
    return `${done} · ${formatDuration(this.#now())} · ${names}`;
  }
}

/** Each gate is a stage of its own. */
function stagesOf(checks: CheckSpec[]): CheckSpec[][] {
  const stages: CheckSpec[][] = [[]];
  for (const check of checks) {
    if (check.isGate) stages.push([check], []);
    else stages.at(-1)!.push(check);
  }
  return stages;
}
