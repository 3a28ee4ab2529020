/** Turns effects into ledger entries: masked summaries and salted digests, never bodies. */
import { digest } from "../base/hash.ts";
import type { EffectFields, EntryBody, ResultFields } from "../ledger/entry.ts";
import type { Target } from "../ledger/target.ts";
import type { Action } from "../policy/action.ts";
import type { Invocation } from "./invocation.ts";
import type { Appended } from "./journal.ts";
import type { Call } from "./lane.ts";
import { randomBytes } from "./random.ts";

const LONGEST_TEXT = 2000;
const TARGET_FIELDS = [
  "method",
  "host",
  "port",
  "path",
  "files",
  "command",
  "variable",
  "tool",
  "call",
] as const;

type Decision = EffectFields["decision"];

export function targetOf(action: Action): Target {
  const target: Record<string, unknown> = {};
  for (const field of TARGET_FIELDS) if (action[field] !== undefined) target[field] = action[field];
  return target;
}

/** Here `request` and `result` come in as wire text, and go out as its salted digest. */
export class EffectEntries {
  constructor(readonly run: Invocation) {}

  read(call: Call, action: Action, decision: Decision, ending: ResultFields): void {
    this.run.journal.defer(() =>
      this.append(call, {
        type: "read",
        ...this.#effect(call, action, decision),
        ...this.#ending(ending),
      })
    );
  }

  intent(call: Call, action: Action, decision: Decision): number {
    const idempotent = action.idempotent || undefined;
    const repeats = call.intent?.seq;
    return this.append(call, {
      type: "intent",
      ...this.#effect(call, action, decision),
      idempotent,
      repeats,
    }).seq;
  }

  result(call: Call, intent: number, ending: ResultFields): void {
    this.append(call, { type: "result", intent, ...this.#ending(ending) });
  }

  denied(call: Call, action: Action, decision: Decision): void {
    this.append(call, {
      type: "denied",
      access: action.access,
      ...this.#effect(call, action, decision),
    });
  }

  note(topic: string, data: unknown): void {
    const { secrets, journal } = this.run;
    const hasFields = typeof data === "object" && data !== null && !Array.isArray(data);
    journal.append({
      type: "note",
      topic,
      data: hasFields
        ? secrets.maskFields(data, 2 * LONGEST_TEXT)
        : secrets.maskJson(data, 2 * LONGEST_TEXT),
    });
  }

  append(call: Call, body: EntryBody & { request?: string; result?: string }): Appended {
    const salts: ["request" | "result", Uint8Array][] = [];
    for (const part of ["request", "result"] as const) {
      if (body[part] === undefined) continue;
      const salt = randomBytes(16);
      body[part] = digest(salt, body[part]);
      salts.push([part, salt]);
    }
    const appended = this.run.journal.append(body);
    for (const [part, salt] of this.run.settings.recorded ? salts : []) {
      this.run.journal.record(["salt", call.lane.name, call.id, appended.seq, part, salt.toHex()]);
    }
    return appended;
  }

  #effect(call: Call, action: Action, decision: Decision): EffectFields {
    const also = action.also?.map((other) => ({
      effect: other.effect,
      access: other.access,
      target: this.#target(other),
    }));
    return {
      effect: action.effect,
      summary: this.#masked(action.summary),
      target: this.#target(action),
      also: also?.length ? also : undefined,
      decision,
      request: call.request,
    };
  }

  /** An error may quote a URL, and the ledger keeps no query values. */
  #ending(ending: ResultFields): ResultFields {
    return {
      ...ending,
      detail: this.#masked(ending.detail).replace(/([?&][^\s=&?]{1,100})=[^\s&)]*/g, "$1"),
    };
  }

  #target(action: Action): Target {
    return this.run.secrets.maskFields(targetOf(action), LONGEST_TEXT);
  }

  #masked(value: string): string {
    return this.run.secrets.maskJson(value, LONGEST_TEXT);
  }
}
