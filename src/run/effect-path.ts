/**
 * The one path of every new effect: describe it, ask policy, wait at a gate if need be, journal the
 * intent, perform it, journal the result. Calls are admitted one at a time, in the order in which
 * they were made, and then run side by side.
 */
import { EffectError, messageOf } from "../base/errors.ts";
import { digest } from "../base/hash.ts";
import { decodeWire, encodeWire } from "../base/wire.ts";
import type { Effect } from "../effects/effect.ts";
import type { EffectFields, GateEntry, ResultFields } from "../ledger/entry.ts";
import type { Action } from "../policy/action.ts";
import type { Ruling } from "../policy/enforcer.ts";
import { FlightContext } from "./contexts.ts";
import { EffectEntries, targetOf } from "./effect-entries.ts";
import { type Flight, Flights } from "./flights.ts";
import type { Invocation } from "./invocation.ts";
import { type Call, CANCELLED, errorResult, type RunLane } from "./lane.ts";
import { findEffect, UNLISTED } from "./run-effects.ts";

import type { Verdict } from "./tape.ts";

/** A call that has been checked and described. */
export interface Described {
  call: Call;
  effect: Effect;
  request: unknown;
  action: Action;
  binding?: string;
}

type Decision = EffectFields["decision"];

export class EffectPath {
  readonly flights = new Flights();
  readonly entries: EffectEntries;
  #admissions: Promise<void> = Promise.resolve();

  constructor(readonly run: Invocation) {
    this.entries = new EffectEntries(run);
  }

  admit(call: Call): void {
    this.#inTurn(() => this.#admit(call));
  }

  /** Applies a replayed effect's state again, before any later effect looks at it. */
  restore(call: Call): void {
    this.#inTurn(async () => {
      (await findEffect(call.name, this.run)).restore?.(
        decodeWire(call.request),
        call.lane.context,
      );
    });
  }

  woke(call: Call): void {
    const action: Action = {
      effect: "sleep",
      access: "read",
      summary: `sleep ${Number(call.request) || 0} ms`,
    };
    const result = encodeWire([null]);
    this.entries.read(call, action, { then: "allow" }, {
      outcome: "ok",
      detail: "",
      ms: Date.now() - call.at,
      result,
    });
    call.lane.finish(call, result);
  }

  cancel(call: Call): void {
    this.flights.abort((flight) => flight.call === call && !flight.writes);
  }

  abortLane(lane: RunLane): Promise<unknown> {
    return this.flights.abort((flight) => flight.call.lane === lane);
  }

  #inTurn(step: () => Promise<void>): void {
    this.#admissions = this.#admissions.then(step).catch((error) => this.run.abort(error));
  }

  async #admit(call: Call): Promise<void> {
    const described = await this.#describe(call);
    if (call.lane.closed) return;
    if (call.cancelled) return call.lane.finish(call, CANCELLED);
    if (typeof described === "string") return call.lane.finish(call, described);

    const { action } = described;
    const { doubts } = this.run.history;
    if (doubts.size > 0) call.intent ??= doubts.get(bindingOf(described));
    const ruling = this.#judge(action, call.intent !== undefined);
    const { then, rule, access } = ruling;
    const decision: Decision = rule ? { then, rule } : { then };
    const deny = (message: string, code: string) => {
      this.entries.denied(call, { ...action, access }, decision);
      call.lane.finish(call, errorResult(message, code));
    };

    if (call.intent && then === "deny") {
      return this.#leaveUnknown(call, action.summary, `denied by ${rule}`);
    }
    if (call.intent && !action.idempotent) {
      // The connection that it was sent on is gone, so there is nothing to ask.
      const verdict = action.within
        ? undefined
        : await this.#verdict("in_doubt", described, ruling);
      if (!verdict?.yes) return this.#leaveUnknown(call, action.summary, verdict?.refusal);
      decision.gate = verdict.gate;
    }
    if (then === "deny") return deny(ruling.reason!, "policy_denied");
    if (call.name === "approve") {
      const { yes } = await this.#verdict("gate", described, ruling);
      this.run.enforcer?.started(action, Date.now());
      this.run.enforcer?.finished(action, yes);
      return call.lane.finish(call, encodeWire([yes]));
    }
    if (then === "approve" && decision.gate === undefined) {
      const verdict = await this.#verdict("effect", described, ruling);
      if (call.lane.closed) return;
      decision.gate = verdict.gate;
      if (!verdict.yes) return deny(`${action.summary} was ${verdict.refusal}`, "rejected");
    }
    if (decision.gate !== undefined) {
      // The world may have changed during a wait in this process: a link may now point elsewhere.
      const again = await this.#describe(call);
      if (typeof again === "string" || bindingOf(again) !== bindingOf(described)) {
        return this.#admit(call);
      }
    }
    if (!call.lane.closed) this.#launch(described, decision, access === "write");
  }

  /** The error result, for a request that is not valid. */
  async #describe(call: Call): Promise<Described | string> {
    try {
      const effect = await findEffect(call.name, this.run);
      const request = decodeWire(call.request);
      const action = await effect.describe(request, call.lane.context);
      if (action.command) this.run.addSecretsSpelledOutIn(action.command);
      if (this.run.settings.recorded && !UNLISTED.has(call.name)) {
        this.run.journal.record([
          "action",
          call.lane.name,
          call.id,
          this.run.secrets.maskJson(action),
        ]);
      }
      return { call, effect, request, action };
    } catch (error) {
      return resultOfError(error);
    }
  }

  #judge(action: Action, counted: boolean): Ruling {
    const { access } = action;
    try {
      for (const { files = [] } of [action, ...action.also ?? []]) {
        for (const file of files) this.run.guard.check(file);
      }
    } catch (error) {
      return {
        then: "deny",
        rule: "the runtime's guard",
        reason: messageOf(error),
        access,
        groups: [],
      };
    }
    return this.run.enforcer?.decide(action, Date.now(), counted) ??
      { then: "allow", rule: "", access, groups: [] };
  }

  /** The answer that this very call has been given, or else a new gate's. */
  async #verdict(kind: GateEntry["kind"], described: Described, ruling: Ruling): Promise<Verdict> {
    const { call } = described;
    const binding = bindingOf(described);
    const known = call.verdict;
    // A yes to a doubt is used up by the attempt that follows it.
    const current = kind !== "in_doubt" || (known?.gate ?? 0) > call.intent!.seq;
    if (known?.kind === kind && known.binding === binding && current) return known;
    return call.verdict = await this.run.gates.ask(kind, described, ruling, binding);
  }

  #leaveUnknown(
    call: Call,
    summary: string,
    refusal = "not possible on its lost connection",
  ): void {
    const detail = `it was interrupted, and doing it again was ${refusal}`;
    this.entries.result(call, call.intent!.seq, { outcome: "unknown", detail, ms: 0 });
    this.run.history.doubts.delete(call.intent!.binding);
    call.lane.finish(
      call,
      errorResult(`the outcome of ${summary} is unknown: ${detail}`, "outcome_unknown"),
      { commit: true },
    );
  }

  #launch(described: Described, decision: Decision, writes: boolean): void {
    const { call, action, effect } = described;
    if (!call.intent) this.run.enforcer?.started(action, Date.now());
    if (writes) {
      call.intent = {
        seq: this.entries.intent(call, action, decision),
        binding: bindingOf(described),
        summary: action.summary,
        idempotent: action.idempotent,
      };
      this.run.history.doubts.delete(call.intent.binding);
      this.run.journal.record(["intent", call.lane.name, call.id, call.intent]);
    }
    const plan = { call, writes, stopsAtOnce: effect.stopsAtOnce };
    this.flights.launch(
      plan,
      (flight) =>
        this.#perform(described, decision, flight).catch((error) => this.run.abort(error)),
    );
  }

  async #perform(
    { call, effect, request, action }: Described,
    decision: Decision,
    flight: Flight,
  ): Promise<void> {
    const { lane } = call;
    if (flight.writes) await this.run.journal.commit(true);

    const began = performance.now();
    let result: string | undefined;
    let ending: Pick<ResultFields, "outcome" | "detail">;
    try {
      if (flight.stop.aborted) throw flight.stop.signal.reason;
      const context = new FlightContext(flight);
      const value = await flight.bounded(effect.perform(request, context, action));
      const { summary = "", failed } = effect.summarize?.(value) ?? {};
      result = encodeWire([value ?? null]);
      ending = { outcome: failed ? "failed" : "ok", detail: summary };
    } catch (error) {
      result = resultOfError(error);
      const unknown = error instanceof EffectError && error.code === "outcome_unknown";
      ending = { outcome: unknown ? "unknown" : "error", detail: messageOf(error) };
    }

    if (flight.stop.aborted) {
      // With no result entry, a run that goes on will know that this write is in doubt.
      if (flight.writes && this.run.continuable) return;
      ending = { outcome: "unknown", detail: "stopped before it ended" };
      result = call.cancelled ? CANCELLED : undefined;
    }
    const fields = { ...ending, ms: Math.round(performance.now() - began), result };
    if (flight.writes) this.entries.result(call, call.intent!.seq, fields);
    else if (!UNLISTED.has(call.name)) this.entries.read(call, action, decision, fields);
    this.run.enforcer?.finished(action, ending.outcome === "ok");
    if (result !== undefined) {
      const restores = effect.restore !== undefined && ending.outcome === "ok";
      lane.finish(call, result, {
        commit: flight.writes || call.name === "evidence.record",
        restores,
      });
    }
  }
}

function resultOfError(error: unknown): string {
  return errorResult(messageOf(error), error instanceof EffectError ? error.code : "effect_error");
}

/** What an approval is for: the request, and the targets that it resolved to. */
function bindingOf(described: Described): string {
  const { call, action } = described;
  return described.binding ??= digest(
    JSON.stringify([call.name, [action, ...action.also ?? []].map(targetOf)]),
    call.request,
  );
}
