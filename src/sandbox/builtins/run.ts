/** The builtins that concern the run itself. */
import { DURATION_FORMS, readDuration } from "../../base/duration.ts";
import { effect, effectSync, gateEffect, print, started } from "../guest/channel.ts";
import { now } from "../guest/clock.ts";
import { library } from "../guest/code.ts";
import { jsonText } from "../guest/json-text.ts";
import {
  number,
  options,
  seconds as secondsOf,
  strictText,
  text,
  wrongArgument,
} from "./arguments.ts";

/** The script's arguments. Lua has them as `arg`. */
export const args: string[] = [];

/** The value of `--input`, or null. */
// deno-lint-ignore no-explicit-any
export let input: any = null;

/** @internal Called by each language's worker before the script starts. */
export function receiveArguments(parseJson: (text: string) => unknown): void {
  args.push(...started.args);
  if (started.input !== null) input = parseJson(started.input);
}

export interface ApproveOptions {
  /** How long the gate stays open: a duration such as "30m", or seconds. An hour by default. */
  ttl?: string | number;
}

/**
 * Pauses the run until a person answers. True for yes, false for no.
 * @keywords approval, ask, gate, confirm
 */
export function approve(
  prompt: string,
  context?: unknown,
  settings?: ApproveOptions,
): Promise<boolean> {
  const { ttl } = options("approve", 3, settings);
  const ttlMs = ttl === undefined ? undefined : readDuration(ttl);
  if (ttlMs === null) throw new TypeError(`approve: ttl must be ${DURATION_FORMS}`);
  return gateEffect({
    prompt: strictText("approve", 1, prompt),
    context: JSON.parse(jsonText(context ?? {}, "approve: the context", { bigAsText: true })),
    ttlMs,
  });
}

/** Masks a value in logs, errors, prompts, entries and envelopes from now on, and returns it. */
export function secret<T extends string | undefined | null>(value: T): T {
  if (value !== undefined && value !== null) effectSync("secret", text("secret", 1, value));
  return value;
}

/** Waits for this many seconds. */
export function sleep(seconds: number): Promise<void> {
  const ms = secondsOf("sleep", 1, seconds) * 1000;
  if (!(ms >= 0 && ms < Infinity)) {
    throw new RangeError("sleep: seconds must be a non-negative finite number");
  }
  return effect("sleep", ms).then(() => {});
}

/** Seconds since the epoch, with a fraction. */
export function time(): number {
  return now() / 1000;
}

function logLine(level: "info" | "warn" | "error" | "debug", parts: unknown[]): void {
  const shown = parts.map((part) => {
    const isTable = typeof part === "object" && part !== null &&
      !(part instanceof Number || part instanceof Error);
    return isTable ? jsonText(part, `log.${level}: the message`) : String(part);
  });
  print(level, shown.join(" "));
}

/**
 * Lines on stderr, with time and level. Secrets are masked, and a resume repeats none. Lua logs
 * only the first argument.
 */
export const log = {
  /** Shown only when `EVIDENCE_LOG` is `debug`. */
  debug: (...message: unknown[]): void => logLine("debug", message),
  /** Reports progress. */
  info: (...message: unknown[]): void => logLine("info", message),
  /** Reports something odd. */
  warn: (...message: unknown[]): void => logLine("warn", message),
  /** Reports a fault. The script goes on. */
  error: (...message: unknown[]): void => logLine("error", message),
};

/** Environment variables. */
export const env = {
  /** The variable's value, if it is set. */
  get(name: string): string | undefined {
    return effectSync<string | null>("env.get", text("env.get", 1, name)) ?? undefined;
  },
  /** Sets a variable for this script and its child processes. No value unsets it. */
  set(name: string, value?: string | null): void {
    effectSync("env.set", {
      name: text("env.set", 1, name),
      value: value === undefined || value === null ? null : text("env.set", 2, value),
    });
  },
  /** Every variable, by name. */
  list(): { key: string; value: string }[] {
    return effectSync("env.list", null);
  },
};

/** A DSSE envelope around JSON data. */
export interface Signed {
  payloadType: string;
  payload: string;
  signatures: { keyid: string; sig: string }[];
}

function ledgerData(data: unknown, fn: string): unknown {
  return JSON.parse(jsonText(data, `${fn}: the data`, { bigAsText: true }));
}

/** The run's own evidence. */
export const evidence = {
  /** Adds JSON data to the journal, for good, with secrets masked. */
  record(type: string, data?: unknown): Promise<void> {
    const topic = strictText("evidence.record", 1, type);
    return effect("evidence.record", { topic, data: ledgerData(data, "evidence.record") }).then(
      () => {},
    );
  },
  /** Signs JSON data with the runtime's key. `signatures[0].keyid` is the public key. */
  sign(data: unknown): Promise<Signed> {
    return effect("evidence.sign", ledgerData(data, "evidence.sign"));
  },
  /** Whether `key`, a public key as `evidence key show` prints it, signed this with `sign`. */
  verify(signed: Signed, key: string): boolean {
    if (typeof signed !== "object") {
      throw wrongArgument("evidence.verify", 1, "what evidence.sign returned", signed);
    }
    return library<typeof import("../libraries/signed-data.ts")>("signed-data")
      .verifySignedData(signed, strictText("evidence.verify", 2, key, "a public key"));
  },
  /** Reports what the script is about to spend. Raises if that would pass the policy's budget. */
  cost(amount: number, what?: string): Promise<void> {
    return effect("evidence.cost", {
      amount: number("evidence.cost", 1, amount),
      what: text("evidence.cost", 2, what ?? ""),
    }).then(() => {});
  },
};

/** @internal How the `fleet` module reaches the effects that are its own. */
export function fleetEffect<Result>(name: string, request: unknown): Promise<Result> {
  return effect(`fleet.${name}`, request);
}
