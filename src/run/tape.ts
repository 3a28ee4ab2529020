/**
 * A run's replay data, format 1: encrypted pieces, each a JSON array of these records. It holds all
 * that a script saw, in order, which is why it is kept apart from the entries and dropped at the end.
 * `tape-pieces.ts` says how a long record is spread over several.
 */
import { toText } from "../base/bytes.ts";
import { UsageError } from "../base/errors.ts";
import { decodeWire, PROTOCOL_VERSION } from "../base/wire.ts";
import type { ForgottenWrite, ProgramSpec } from "../effects/program.ts";
import type { GateEntry } from "../ledger/entry.ts";
import type { Action } from "../policy/action.ts";
import type { PolicySource } from "../policy/enforcer.ts";
import type { Store } from "../store/store.ts";
import { decryptStored } from "./run-key.ts";
import { pieceReader } from "./tape-pieces.ts";

/** All that a run keeps from its start, so that a resume needs only the token. */
export interface RunSettings {
  protocol: number;
  spec: ProgramSpec;
  cwd: string;
  mode: "script" | "tool";
  timeoutMs: number | null;
  resumeTtlMs: number;
  policies: PolicySource[];
  actor: string;
  recorded: boolean;
}

/** How a gate was answered. `binding` is the digest of the call as the approver saw it. */
export interface Verdict {
  kind: GateEntry["kind"];
  gate: number;
  binding: string;
  yes: boolean;
  /** Who refused, and why. */
  refusal?: string;
}

export interface Intent {
  seq: number;
  binding: string;
  summary?: string;
  idempotent?: boolean;
}

export type TapeRecord =
  | [type: "settings", settings: RunSettings]
  | [
    type: "call",
    lane: string,
    id: number,
    name: string,
    request: string,
    at: number,
    sync: boolean,
  ]
  | [type: "intent", lane: string, id: number, intent: Intent]
  | [type: "result", lane: string, id: number, result: string, restores: boolean]
  | [type: "gate", lane: string, id: number, binding: string]
  | [type: "verdict", lane: string, id: number, verdict: Verdict]
  | [type: "salt", lane: string, id: number, seq: number, part: "request" | "result", salt: string]
  | [type: "action", lane: string, id: number, action: Action]
  | [type: "clock", lane: string, readings: number[]]
  | [type: "printed", lane: string, count: number]
  | [type: "keep", lane: string]
  | [type: "secret", value: string]
  | [type: "pin", key: string, text: string | null]
  | [type: "memo", key: string, value: unknown]
  | [type: "policy", state: unknown]
  | [type: "postpone", ms: number]
  | [type: "afresh"];

export interface RecordedCall {
  name: string;
  request: string;
  at: number;
  sync: boolean;
  result?: string;
  restores?: boolean;
  intent?: Intent;
  verdict?: Verdict;
}

export class LaneHistory {
  /** The call with id 1 comes first. */
  readonly calls: RecordedCall[] = [];
  /** Ids in the order in which their results were given. */
  readonly order: number[] = [];
  readonly clock: number[] = [];
  printed = 0;
  keep = false;
}

/** What earlier invocations of a run did. */
export class History {
  settings!: RunSettings;
  readonly lanes = new Map<string, LaneHistory>();
  readonly secrets: string[] = [];
  readonly pins = new Map<string, string | null>();
  readonly memos = new Map<string, unknown>();
  /** Writes left in doubt by lanes that were then forgotten, by binding. */
  readonly doubts = new Map<string, Intent>();
  readonly forgottenWrites: ForgottenWrite[] = [];
  policyState: unknown;
  lastGate?: { lane: string; id: number; binding: string };

  lane(name: string): LaneHistory {
    if (!this.lanes.has(name)) this.lanes.set(name, new LaneHistory());
    return this.lanes.get(name)!;
  }

  apply(record: TapeRecord): unknown {
    switch (record[0]) {
      case "settings":
        return this.settings = record[1];
      case "call": {
        const [, lane, , name, request, at, sync] = record;
        return this.lane(lane).calls.push({ name, request, at, sync });
      }
      case "intent":
        this.doubts.delete(record[3].binding);
        return this.#call(record).intent = record[3];
      case "result":
        Object.assign(this.#call(record), { result: record[3], restores: record[4] });
        return this.lane(record[1]).order.push(record[2]);
      case "gate":
        return this.lastGate = { lane: record[1], id: record[2], binding: record[3] };
      case "verdict":
        return this.#call(record).verdict = record[3];
      case "clock":
        return record[2].forEach((reading) => this.lane(record[1]).clock.push(reading));
      case "printed":
        return this.lane(record[1]).printed = record[2];
      case "keep":
        return this.lane(record[1]).keep = true;
      case "secret":
        return this.secrets.push(record[1]);
      case "pin":
        return this.pins.set(record[1], record[2]);
      case "memo":
        return this.memos.set(record[1], record[2]);
      case "policy":
        return this.policyState = record[1];
      case "postpone":
        return this.lanes.forEach(({ calls }) => calls.forEach((call) => call.at += record[1]));
      case "afresh":
        return this.#forget();
    }
  }

  #call([, lane, id]: [string, string, number, ...unknown[]]): RecordedCall {
    return this.lane(lane).calls[id - 1];
  }

  #forget(): void {
    this.memos.clear();
    for (const [name, lane] of this.lanes) {
      if (lane.keep) continue;
      this.lanes.delete(name);
      for (const call of lane.calls) {
        const { intent, result } = call;
        const inDoubt = result === undefined;
        if (intent && inDoubt) this.doubts.set(intent.binding, intent);
        if (!intent || intent.idempotent || (result && wasNotSent(result))) continue;
        this.forgottenWrites.push({ lane: name, summary: intent.summary ?? call.name, inDoubt });
      }
    }
  }
}

function wasNotSent(result: string): boolean {
  return (decodeWire(result) as unknown[])[2] === "not_sent";
}

export function piecePlace(run: string, index: number): string {
  return `piece ${index} of the replay data of run ${run}`;
}

export async function* readTape(
  store: Store,
  run: string,
  runKey: Uint8Array,
): AsyncIterable<TapeRecord[]> {
  const recordsOf = pieceReader();
  let index = 0;
  for await (const piece of store.replayData(run)) {
    const records = recordsOf(
      toText(await decryptStored(runKey, piecePlace(run, index++), piece)),
    );
    if (records[0]?.[0] === "settings" && records[0][1].protocol > PROTOCOL_VERSION) {
      throw new UsageError(
        `run ${run} was started by a newer evidence. Upgrade to continue it`,
        "newer_format",
      );
    }
    yield records;
  }
}
