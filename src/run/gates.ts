/** Pausing at a gate, waiting there, and going on from its answer. */
import { Failure } from "../base/errors.ts";
import { delay } from "../base/event-loop.ts";
import type { Stoppable } from "../base/stop.ts";
import type { GateEntry } from "../ledger/entry.ts";
import type { Ruling } from "../policy/enforcer.ts";
import {
  type Answer,
  decide,
  expiredError,
  type Gate,
  gateOf,
  hasExpired,
  type Standing,
  standingOf,
} from "./decisions.ts";
import type { Described } from "./effect-path.ts";
import type { Ending, Invocation } from "./invocation.ts";
import type { Appended, Journal } from "./journal.ts";
import type { RunLane } from "./lane.ts";
import { type ApproveRequest, MAX_KEPT_CHARACTERS } from "./run-effects.ts";

import type { History, TapeRecord, Verdict } from "./tape.ts";
import { hashToken, tokenFor } from "./token.ts";

const POLL_MS = 200;

/** How an invocation meets a gate. With neither `wait` nor `ask`, it ends as paused. */
export interface GateOptions {
  actor: string;
  /** Wait for a decision in the store. */
  wait?: boolean;
  /** Ask someone now; the store is watched meanwhile. Null gives up. Not used for named approvers. */
  ask?(gate: Gate, signal: AbortSignal): Promise<Answer | null>;
  /** Told when waiting begins. */
  onWait?(gate: Gate): void;
}

export class Gates {
  readonly #holds = new Set<{ lane: RunLane; what: string }>();

  constructor(readonly run: Invocation) {}

  hold(lane: RunLane, what: string): () => void {
    const hold = { lane, what };
    this.#holds.add(hold);
    return () => void this.#holds.delete(hold);
  }

  /** Resolves with the answer if it comes to this process; if not, the invocation ends and it never does. */
  async ask(
    kind: GateEntry["kind"],
    described: Described,
    ruling: Ruling,
    binding: string,
  ): Promise<Verdict> {
    const { run } = this;
    const { call } = described;
    const forever = new Promise<never>(() => {});
    this.#requirePausable();
    run.suspend();
    await run.path.flights.landed();
    if (run.over) return forever;
    if (call.lane.closed) {
      run.proceed();
      return { kind, gate: -1, binding, yes: false, refusal: "given up on by its caller" };
    }
    this.#requirePausable();

    run.journal.record(["gate", call.lane.name, call.id, binding]);
    run.history.lastGate = { lane: call.lane.name, id: call.id, binding };
    const appended = run.path.entries.append(call, this.#entry(kind, described, ruling));
    const gate = await run.pause(() => sealAtGate(run.journal, appended, run.enforcer?.webhooks));
    const standing = await awaitDecision(run.journal, gate, run.options, run.stop);
    if (run.over) return forever;
    if (standing.verdict === null) {
      run.end({ status: "paused", gate, standing });
      return forever;
    }
    const verdict = takeUpDecisions(run.journal, run.history, gate, standing, run.options.actor);
    for (const lane of run.lanes) lane.postponeTimers(heldFor(gate));
    run.proceed(closeGate(run.journal, gate, standing).then((ending) => ending && run.end(ending)));
    await run.waiting;
    return verdict;
  }

  #requirePausable(): void {
    if (this.run.keeping.store.kind === "memory") {
      const advice = "Set EVIDENCE_STORE to a writable folder or a postgres:// URL";
      throw new Failure(
        `the run reached a gate, but there is no store to pause in. ${advice}`,
        "no_store",
      );
    }
    const held = [...this.#holds].find(({ lane }) => !lane.closed);
    if (held) {
      const advice = "Close it before the gate, or ask for approval before opening it";
      throw new Failure(
        `the run cannot pause at a gate while it holds ${held.what}. ${advice}`,
        "cannot_pause",
      );
    }
  }

  #entry(kind: GateEntry["kind"], { call, action, request }: Described, ruling: Ruling): GateEntry {
    const { secrets, settings } = this.run;
    const asked = kind === "gate" ? request as ApproveRequest : undefined;
    if (!asked) {
      this.run.addSecretsSpelledOutIn(JSON.stringify(action.request ?? {}));
    }
    const what = action.call ? `${action.call} (${action.summary})` : action.summary;
    const prompt = asked?.prompt ??
      (kind === "effect"
        ? `Allow ${what}?`
        : `${what} was interrupted, and may or may not have happened. Do it again?`);
    const also = action.also?.length ? action.also.map((other) => other.summary) : undefined;
    const shown = asked
      ? asked.context ?? {}
      : { effect: action.effect, call: action.call, ...action.request, also };
    const ttlMs = Math.min(
      asked?.ttlMs ?? ruling.expiresMs ?? settings.resumeTtlMs,
      ruling.expiresMs ?? Infinity,
    );
    let context = secrets.maskJson(shown, MAX_KEPT_CHARACTERS);
    if (JSON.stringify(context).length > 2 * MAX_KEPT_CHARACTERS) {
      context = { cut: secrets.maskJson(JSON.stringify(context), MAX_KEPT_CHARACTERS) };
    }
    return {
      type: "gate",
      kind,
      prompt: secrets.maskJson(prompt, asked ? Infinity : 4000),
      context,
      request: call.request,
      rule: ruling.then === "approve" || ruling.groups.length > 0 ? ruling.rule : undefined,
      intent: kind === "in_doubt" ? call.intent!.seq : undefined,
      groups: ruling.groups,
      expires: new Date(Date.now() + ttlMs).toISOString(),
    };
  }
}

/** Seals the run as paused at the gate entry that was just appended, and announces it. */
export async function sealAtGate(
  journal: Journal,
  { line, hash }: Appended,
  webhooks: string[] = [],
): Promise<Gate> {
  const gate = gateOf(line, tokenFor(journal.runKey, hash));
  const token = gate.entry.groups.length > 0 ? gate.token : null;
  await journal.seal("paused", {
    gate: { tokenHash: hashToken(gate.token), token, run: journal.row.id, line, open: true },
  });
  webhooks = [...new Set([...webhooks, Deno.env.get("EVIDENCE_WEBHOOK") ?? ""])].filter(Boolean);
  if (webhooks.length > 0) {
    await (await import("./webhook.ts")).announce(webhooks, gate, journal.row.name);
  }
  return gate;
}

/** The gate's standing once it is decided, or at once if this invocation does not wait. */
export async function awaitDecision(
  journal: Journal,
  gate: Gate,
  options: GateOptions,
  signal?: Stoppable,
): Promise<Standing> {
  const { store } = journal.keeping;
  const ask = gate.entry.groups.length === 0 ? options.ask : undefined;
  let standing = await standingOf(store, gate);
  if (standing.verdict !== null || !(ask || options.wait)) return standing;

  const done = new AbortController();
  if (!ask) options.onWait?.(gate);
  let asking = ask?.(gate, done.signal);
  try {
    while (standing.verdict === null && !signal?.aborted && (asking || options.wait)) {
      if (hasExpired(gate)) throw new Failure(expiredError(gate).message, "token_expired");
      const tick = delay(POLL_MS);
      const answer = await (asking ? Promise.race([asking, tick]) : tick);
      if (answer !== undefined) asking = undefined;
      standing = await standingOf(store, gate);
      if (answer && standing.verdict !== "no") {
        ({ standing } = await decide(store, gate.token, answer));
      }
    }
    return standing;
  } finally {
    done.abort();
  }
}

/** A hold that the script did not ask for must not use up its timers: one may limit the held call. */
function heldFor({ entry }: Gate): number {
  return entry.kind === "gate" ? 0 : Math.max(0, Date.now() - Date.parse(entry.time));
}

/** Commits the decisions, which closes the gate. A no that slipped in just before still stops the run. */
export async function closeGate(
  journal: Journal,
  gate: Gate,
  taken: Standing,
): Promise<Ending | undefined> {
  await journal.commit(true);
  if (taken.verdict === (await standingOf(journal.keeping.store, gate)).verdict) return undefined;
  return {
    status: "cancelled",
    code: "rejected",
    error: "the gate was rejected just as the run went on from it",
  };
}

/** Reopens a paused run with the decisions that answered its gate. */
export function takeUpDecisions(
  journal: Journal,
  history: History,
  gate: Gate,
  standing: Standing,
  actor: string,
): Verdict {
  journal.reopen(actor);
  for (const decision of standing.decisions) {
    journal.append({ type: "decision", gate: gate.entry.seq, decision });
  }
  const { lane, id, binding } = history.lastGate!;
  const no = standing.decisions.find((decision) => decision.verdict === "no");
  const refusal = no && `rejected by ${no.by}${no.reason && `: ${no.reason}`}`;
  const verdict = {
    kind: gate.entry.kind,
    gate: gate.entry.seq,
    binding,
    yes: standing.verdict === "yes",
    refusal,
  };
  const postponed: TapeRecord = ["postpone", heldFor(gate)];
  journal.record(postponed);
  history.apply(postponed);
  const record: TapeRecord = ["verdict", lane, id, verdict];
  journal.record(record);
  if (history.lanes.get(lane)?.calls[id - 1]) history.apply(record);
  return verdict;
}
