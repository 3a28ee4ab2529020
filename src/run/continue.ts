/** Going on with a run that exists: by its token, or by its id. */
import { UsageError } from "../base/errors.ts";
import { digest } from "../base/hash.ts";
import { parseExact } from "../base/json.ts";
import { oneLine, writeErr } from "../base/terminal.ts";
import type { Program } from "../effects/program.ts";
import type { Entry } from "../ledger/entry.ts";
import { leafHash } from "../ledger/merkle.ts";
import type { RunRow, Store } from "../store/store.ts";
import {
  type Answer,
  closedError,
  decide,
  expiredError,
  findGate,
  type Gate,
  gateOf,
  hasExpired,
  standingOf,
} from "./decisions.ts";
import { awaitDecision, closeGate, sealAtGate, takeUpDecisions } from "./gates.ts";
import { type Ending, Invocation, type InvocationOptions } from "./invocation.ts";
import { headOf } from "./head.ts";
import { isFinal, Journal, type Keeping } from "./journal.ts";
import { requireRun, withRunLock } from "./lock.ts";
import { loadProgram } from "./programs.ts";
import type { RunReport } from "./report.ts";
import { damaged, ownerOf } from "./run-key.ts";
import { argumentsDigest, enforcerOf, type StartOptions } from "./start.ts";
import type { History, RunSettings } from "./tape.ts";
import { hashToken, tokenFor } from "./token.ts";

export interface ResumeOptions extends InvocationOptions {
  token: string;
  answer?: Answer;
  /** Each replaces what the run had. */
  timeoutMs?: number | null;
  cwd?: string;
  mode?: "script" | "tool";
  /** Told the mode in which the run answers, as soon as that is known. */
  onMode?(mode: "script" | "tool"): void;
}

interface Opened {
  journal: Journal;
  history: History;
  settings: RunSettings;
}

export async function resumeRun(keeping: Keeping, options: ResumeOptions): Promise<RunReport> {
  const { store } = keeping;
  const { token, answer } = options;
  const { run, tokenHash, line } = await findGate(store, token);
  const usableRun = async () => {
    const row = await requireRun(store, run);
    if (!isFinal(row.status) && headOf(row).gate === tokenHash) return row;
    throw await closedError(
      store,
      gateOf(line, token),
      isFinal(row.status) ? `has ended (${row.status})` : "is at a later gate",
    );
  };
  await usableRun();
  return withRunLock(store, run, async () => {
    const opened = await open(keeping, await usableRun(), options);
    options.onMode?.(opened.settings.mode);
    const gate = await latestGate(opened.journal);
    if (opened.journal.row.status === "paused") {
      if (hasExpired(gate)) throw expiredError(gate, (await standingOf(store, gate)).verdict);
      if (answer) await decide(store, token, answer);
    } else if (answer && answer.verdict !== (await standingOf(store, gate)).verdict) {
      const advice = "Resume without --approve to continue the run";
      throw new UsageError(
        `this gate was answered otherwise, and the run went on. ${advice}`,
        "token_used",
      );
    }
    return goOn(opened, options);
  });
}

/** What `--run-id` does with a run that exists. The caller holds its lock. */
export async function runAgain(
  keeping: Keeping,
  row: RunRow,
  options: StartOptions,
): Promise<RunReport> {
  const { spec, mode } = options;
  const start = await entryAt(keeping.store, row.id, 0);
  if (start.type !== "start") throw damaged(`run ${row.id} has lost its first entry`);
  const owner = await ownerOf(row.id, start.key, keeping.signer);
  const differs = start.source !== digest(spec.source)
    ? "a different script"
    : start.arguments !== argumentsDigest(owner, row.id, spec) && "different arguments or input";
  if (differs) {
    const advice = "An id is for one piece of work, so choose another";
    throw new UsageError(`run ${row.id} was started with ${differs}. ${advice}`, "run_mismatch");
  }
  if (isFinal(row.status)) {
    const ending = await Journal.finalResult(keeping, row);
    const program = options.program ?? await loadProgram(spec);
    return {
      run: row.id,
      mode,
      program,
      ending: parseExact(ending) as Ending,
      repeatedFrom: row.updatedAt,
    };
  }
  const opened = await open(keeping, row, options);
  requireSamePolicy(row.id, opened.settings, options);
  opened.settings.spec = { ...opened.settings.spec, flags: spec.flags };
  if (row.status === "paused") await renewIfLapsed(opened, options);
  return goOn(opened, options);
}

/** A run keeps the policies that it started with, and nobody should think that a new one applies. */
function requireSamePolicy(id: string, { policies }: RunSettings, options: StartOptions): void {
  const kept = new Set(policies.map(({ name, text }) => text ?? name));
  for (const { name, text } of options.policies ?? []) {
    if (kept.has(text ?? name)) continue;
    const message =
      `run ${id} keeps the policies that it started with, and ${name} as it is now is not among them`;
    if (text === undefined) {
      throw new UsageError(`${message}. Cancel the run, or choose another id`, "run_mismatch");
    }
    writeErr(`evidence: warning: ${oneLine(message)}\n`);
  }
}

async function open(
  keeping: Keeping,
  row: RunRow,
  changes: Pick<ResumeOptions, "cwd" | "mode" | "timeoutMs">,
): Promise<Opened> {
  const { journal, history } = await Journal.open(keeping, row);
  const before = history.settings;
  const { cwd = before.cwd, mode = before.mode, timeoutMs = before.timeoutMs } = changes;
  if (!await Deno.stat(cwd).then((info) => info.isDirectory, () => false)) {
    throw new UsageError(
      `the run's working folder ${cwd} is not here. Name another with --cwd`,
      "cwd_missing",
    );
  }
  const settings = { ...before, cwd, mode, timeoutMs };
  const { spec } = before;
  if (spec.kind === "checks" && changes.timeoutMs) {
    // A check file keeps its own time, so a limit on the run could only ever shorten that.
    settings.spec = { ...spec, flags: { ...spec.flags, timeoutMs } };
    settings.timeoutMs = null;
  }
  return { journal, history, settings };
}

async function goOn(
  { journal, history, settings }: Opened,
  options: InvocationOptions & { program?: Program },
): Promise<RunReport> {
  const program = options.program ?? await loadProgram(settings.spec);
  const enforcer = options.enforcer ?? await enforcerOf(settings, history.policyState);
  const report = { run: journal.row.id, mode: settings.mode, program };
  const changed = JSON.stringify(settings) !== JSON.stringify(history.settings);
  let early: Ending | undefined;
  if (journal.row.status === "paused") {
    const gate = await latestGate(journal);
    const standing = await awaitDecision(journal, gate, options, options.signal);
    if (options.signal?.aborted) {
      const error = `interrupted by ${options.signal.reason}. The run is still paused`;
      return { ...report, ending: { status: "interrupted", code: "interrupted", error } };
    }
    if (standing.verdict === null) {
      return { ...report, ending: { status: "paused", gate, standing } };
    }
    takeUpDecisions(journal, history, gate, standing, options.actor);
    early = await closeGate(journal, gate, standing);
  } else {
    journal.reopen(options.actor);
    if (program.afresh) {
      journal.record(["afresh"]);
      history.apply(["afresh"]);
    }
    await journal.commit(true);
  }
  if (changed) journal.record(["settings", settings]);
  const invocation = new Invocation(journal, history, settings, enforcer, options);
  if (early) invocation.end(early);
  return { ...report, ending: await invocation.execute(program) };
}

/** A gate that expired undecided is asked again, under a new token. Signatures on the old one lapse. */
async function renewIfLapsed(
  { journal, settings }: Opened,
  { actor }: StartOptions,
): Promise<void> {
  const gate = await latestGate(journal);
  if (!hasExpired(gate) || (await standingOf(journal.keeping.store, gate)).verdict !== null) return;
  const { v: _v, run: _run, seq: _seq, prev: _prev, time, ...question } = gate.entry;
  const ttlMs = Math.round((Date.parse(question.expires) - Date.parse(time)) / 100) * 100;
  const webhooks = (await enforcerOf(settings))?.webhooks;
  journal.reopen(actor);
  await sealAtGate(
    journal,
    journal.append({ ...question, expires: new Date(Date.now() + ttlMs).toISOString() }),
    webhooks,
  );
}

/** The token is derived from the entry, so a gate row that was edited does not match the run's head. */
async function latestGate(journal: Journal): Promise<Gate> {
  const row = await journal.keeping.store.gate(journal.gate ?? "");
  const token = row && tokenFor(journal.runKey, leafHash(row.line).toHex());
  if (!token || hashToken(token) !== journal.gate) {
    throw damaged(`the gate of run ${journal.row.id} is not the one that it asked`);
  }
  return gateOf(row.line, token);
}

async function entryAt(store: Store, run: string, seq: number): Promise<Entry> {
  for await (const [line] of store.entries(run, seq, seq + 1)) if (line) return JSON.parse(line);
  throw damaged(`run ${run} has lost entry ${seq}`);
}
