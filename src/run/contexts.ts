/** What an effect may know of its run. Classes, since objects of one shape keep every effect fast. */
import { secretsOfVariable } from "../base/secret-names.ts";
import { outerVariables } from "../base/self.ts";
import type { Stop } from "../base/stop.ts";
import type { EffectContext, PerformContext } from "../effects/effect.ts";
import type { Flight } from "./flights.ts";
import { isRuntimeVariable } from "./guard.ts";
import type { Invocation } from "./invocation.ts";
import type { RunLane } from "./lane.ts";

export class LaneContext implements EffectContext {
  readonly run: Invocation;

  constructor(readonly lane: RunLane) {
    this.run = lane.run;
  }

  get cwd(): string {
    return this.run.cwd;
  }
  get env(): Map<string, string> {
    return this.lane.env;
  }
  get ledger(): EffectContext["ledger"] {
    return { sql: this.run.keeping.store.sql, run: this.run.journal.row.id };
  }
  get storeUrl(): string | undefined {
    const { kind, location } = this.run.keeping.store;
    return kind === "postgres" ? location : undefined;
  }
  get hasPolicy(): boolean {
    return this.run.enforcer !== undefined;
  }

  addSecret(value: string): void {
    this.run.addSecret(value);
  }

  mask(text: string): string {
    return this.run.mask(text);
  }

  guardPath(path: string): void {
    this.run.guard.check({ path, access: "read" });
  }

  shared<T>(key: string, create: () => T, dispose?: (value: T) => unknown): T {
    return this.lane.shared(key, create, dispose);
  }
}

export class FlightContext extends LaneContext implements PerformContext {
  constructor(readonly flight: Flight) {
    super(flight.call.lane);
  }

  get signal(): AbortSignal {
    return this.stop.signal;
  }
  get stop(): Stop {
    return this.flight.stop;
  }
  get handle(): string {
    return `${this.lane.name}#${this.flight.call.id}`;
  }

  hold(what: string): () => void {
    return this.run.gates.hold(this.lane, what);
  }

  note(topic: string, data: unknown): void {
    this.run.path.entries.note(topic, data);
  }
}

/** A child may print one, and the machine that resumes may not have it to mask. */
export function keepSecretsOf(run: Invocation, variables: Iterable<[string, string]>): void {
  for (const variable of variables) {
    for (const secret of secretsOfVariable(...variable)) run.addSecret(secret);
  }
}

/** The process's variables that scripts and their children may see. */
export function inheritedVariables(run: Invocation): Map<string, string> {
  const variables = new Map(
    outerVariables()
      .filter(([name]) =>
        !isRuntimeVariable(name, run.keeping.store) && (run.enforcer?.allowsVariable(name) ?? true)
      ),
  );
  keepSecretsOf(run, variables);
  return variables;
}
