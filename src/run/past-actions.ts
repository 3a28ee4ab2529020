/** What a past run asked for, as policy would see it again. */
import type { EffectFields, Entry } from "../ledger/entry.ts";
import { realPath } from "../effects/paths.ts";
import { type Action, importAction } from "../policy/action.ts";
import type { Signer } from "../ledger/keys.ts";
import { signerFor } from "../store/key-source.ts";
import type { RunRow, Store } from "../store/store.ts";
import { unwrapRunKey } from "./run-key.ts";
import { readTape } from "./tape.ts";

/** Entries do not say which effects touch nothing outside. */
const INERT = /^(sleep|env\.(get|list)|evidence\..*)$/;

export type PastStep =
  | {
    seq: number;
    time: number;
    action: Action;
    decision: EffectFields["decision"];
    performed: boolean;
    ok?: boolean;
  }
  | { resultOf: number; ok: boolean };

/** Whole actions, requests included, by the seq of their entry. Empty unless the run was recorded. */
export async function recordedActions(
  store: Store,
  signer: Signer | null,
  row: RunRow,
): Promise<Map<number, Action>> {
  const bySeq = new Map<number, Action>();
  const owner = signer && row.wrappedKey !== null ? await signerFor(row.key, signer) : null;
  if (!owner) return bySeq;
  const byCall = new Map<string, Action>();
  for await (const records of readTape(store, row.id, await unwrapRunKey(owner, row))) {
    for (const record of records) {
      if (record[0] === "action") byCall.set(`${record[1]}#${record[2]}`, record[3]);
      const action = record[0] === "salt" && byCall.get(`${record[1]}#${record[2]}`);
      if (action) bySeq.set(record[3] as number, action);
    }
  }
  return bySeq;
}

export async function* pastSteps(
  store: Store,
  run: string,
  recorded: Map<number, Action>,
): AsyncIterable<PastStep> {
  const [answered, refused] = [new Set<number>(), new Set<number>()];
  for await (const lines of store.entries(run)) {
    for (const line of lines) {
      const entry: Entry = JSON.parse(line);
      if (entry.type === "result") yield { resultOf: entry.intent, ok: entry.outcome === "ok" };
      if (entry.type === "decision") {
        if (entry.decision.verdict === "no") refused.add(entry.gate);
        answered.add(entry.gate);
        continue;
      }
      for (const gate of answered) yield { resultOf: gate, ok: !refused.has(gate) };
      answered.clear();
      for (const action of unlistedActions(entry)) {
        const ok = entry.type === "gate" ? undefined : true;
        yield {
          seq: entry.seq,
          time: Date.parse(entry.time),
          action,
          decision: { then: "allow" },
          performed: true,
          ok,
        };
      }
      if (entry.type !== "read" && entry.type !== "intent" && entry.type !== "denied") continue;
      if (entry.effect === "sleep") continue;
      const { seq, effect, summary, decision } = entry;
      const access = entry.type === "denied"
        ? entry.access
        : entry.type === "read"
        ? "read"
        : "write";
      const also = entry.also?.map(({ target, ...other }) => ({ ...other, ...target, summary }));
      const action = recorded.get(seq) ??
        { effect, access, summary, ...entry.target, also, inert: INERT.test(effect) };
      const ok = entry.type === "read" ? entry.outcome === "ok" : undefined;
      yield {
        seq,
        time: Date.parse(entry.time),
        action,
        decision,
        performed: entry.type !== "denied",
        ok,
      };
    }
  }
}

/** What policy judged though it has no entry as an effect: a gate, an import, a check file's variables. */
function unlistedActions(entry: Entry): Action[] {
  if (entry.type === "gate" && entry.kind === "gate") {
    const { prompt, context } = entry;
    return [{
      effect: "approve",
      access: "read",
      inert: true,
      summary: prompt,
      request: { prompt, context },
    }];
  }
  if (entry.type === "source" && entry.name.startsWith("file:")) {
    return [importAction(realPath(Deno.cwd(), entry.name.slice("file:".length)))];
  }
  if (entry.type !== "note" || entry.topic !== "variables") return [];
  return (entry.data as string[]).map((variable) => ({
    effect: "env.get",
    access: "read",
    inert: true,
    summary: `env.get ${variable}`,
    variable,
  }));
}
