/** Starts a run, or takes up the one that already has its id. */
import { UsageError } from "../base/errors.ts";
import { digest } from "../base/hash.ts";
import { isoTime } from "../base/iso-time.ts";
import { VERSION } from "../base/version.ts";
import { PROTOCOL_VERSION } from "../base/wire.ts";
import { realPath } from "../effects/paths.ts";
import type { Program, ProgramSpec } from "../effects/program.ts";
import type { StartEntry } from "../ledger/entry.ts";
import type { Signer } from "../ledger/keys.ts";
import type { Enforcer, PolicySource } from "../policy/enforcer.ts";
import { Invocation, type InvocationOptions } from "./invocation.ts";
import { Journal, type Keeping } from "./journal.ts";
import { withRunLock } from "./lock.ts";
import { loadProgram } from "./programs.ts";
import { randomBytes } from "./random.ts";
import type { RunReport } from "./report.ts";
import { derive, laneSeed } from "./run-key.ts";
import { Secrets } from "./secrets.ts";
import { History, type RunSettings } from "./tape.ts";
import { shortText } from "./token.ts";

const DEFAULT_RESUME_TTL_MS = 60 * 60 * 1000;
const TRACEPARENT = /^00-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}$/;

export interface StartOptions extends InvocationOptions {
  spec: ProgramSpec;
  /** For a program that lives only in this process, and so cannot be resumed from its spec. */
  program?: Program;
  runId?: string;
  mode: "script" | "tool";
  timeoutMs?: number | null;
  resumeTtlMs?: number;
  policies?: PolicySource[];
  /** Keep the replay data after the run ends. */
  record?: boolean;
  labels?: Record<string, string>;
  manifest?: Record<string, unknown>;
  cwd?: string;
}

export function startRun(keeping: Keeping, options: StartOptions): Promise<RunReport> {
  const id = options.runId === undefined ? newRunId() : checkedRunId(options.runId);
  return withRunLock(keeping.store, id, async () => {
    const row = options.runId === undefined ? null : await keeping.store.run(id);
    if (row) return (await import("./continue.ts")).runAgain(keeping, row, options);

    // A damaged log must stop the run now, and not when it is sealed.
    const logChecked = keeping.store.log.head();
    logChecked.catch(() => {});
    const settings = settingsOf(options);
    const program = options.program ?? await loadProgram(settings.spec);
    const enforcer = options.enforcer ?? await enforcerOf(settings);
    const runKey = randomBytes(32);
    program.begin?.((lane) => laneSeed(runKey, lane));
    const start = startEntry(keeping.signer, id, settings, options);
    await logChecked;
    const journal = Journal.create(keeping, id, start, runKey);
    journal.record(["settings", settings]);
    const invocation = new Invocation(journal, new History(), settings, enforcer, options);
    await journal.commit();
    return { run: id, mode: settings.mode, program, ending: await invocation.execute(program) };
  });
}

export async function enforcerOf(
  { policies, actor, cwd, spec }: Pick<RunSettings, "policies" | "actor" | "cwd"> & {
    spec?: ProgramSpec & { path?: string };
  },
  state?: unknown,
): Promise<Enforcer | undefined> {
  if (policies.length === 0) return undefined;
  const scriptFolder = realPath(cwd, (spec?.path ?? spec?.name)?.replace(/[^/]*$/, "") || ".");
  const place = { actor, scriptFolder, realPath: (path: string) => realPath(cwd, path) };
  return (await import("../policy/load.ts")).loadEnforcer(policies, place, state);
}

/** Sorts by time, and reads as one: `20261221-140502-k3x9q2m7`. */
export function newRunId(): string {
  const time = isoTime(Date.now()).replaceAll("-", "").replaceAll(":", "").slice(0, 15)
    .replace("T", "-");
  return `${time}-${shortText(randomBytes(8))}`;
}

function checkedRunId(id: string): string {
  if (/^[A-Za-z0-9][\w.:@-]{0,127}$/.test(id)) return id;
  throw new UsageError(
    "a run id has 1 to 128 letters, digits and . _ : @ -, and starts with a letter or digit",
  );
}

function settingsOf(options: StartOptions): RunSettings {
  return {
    protocol: PROTOCOL_VERSION,
    spec: options.spec,
    cwd: options.cwd ?? Deno.cwd(),
    mode: options.mode,
    timeoutMs: options.timeoutMs ?? null,
    resumeTtlMs: options.resumeTtlMs ?? DEFAULT_RESUME_TTL_MS,
    policies: options.policies ?? [],
    actor: options.actor,
    recorded: options.record ?? false,
  };
}

/** The salt comes from the key, so that the same arguments can be recognised after the replay data is gone. */
export function argumentsDigest(
  signer: Signer,
  run: string,
  spec: ProgramSpec & { input?: unknown },
): string {
  const salt = derive(signer.seed, `arguments of ${run}`).subarray(0, 16);
  return digest(salt, JSON.stringify([spec.kind, spec.args, spec.input ?? null]));
}

export function startEntry(
  signer: Signer,
  id: string,
  { spec, policies, actor, recorded }: RunSettings,
  { labels = {}, manifest }: Pick<StartOptions, "labels" | "manifest">,
): StartEntry {
  const traceparent = Deno.env.get("TRACEPARENT")?.trim();
  return {
    type: "start",
    ...Secrets.ofEnvironment().maskFields({ name: spec.name, actor, labels, manifest }),
    kind: spec.kind,
    source: digest(spec.source),
    arguments: argumentsDigest(signer, id, spec),
    policies: policies.map(({ name, text }) => ({ name, digest: digest(text ?? name) })),
    runtime: VERSION,
    protocol: PROTOCOL_VERSION,
    key: signer.publicKey,
    recorded,
    traceparent: traceparent && TRACEPARENT.test(traceparent) ? traceparent : undefined,
  };
}
