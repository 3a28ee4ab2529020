/** The keys of a check file, and those that every check has. */
import * as z from "zod/mini";
import type { CheckType } from "./check-type.ts";
import {
  duration,
  flag,
  oneOrMore,
  optional,
  readFlag,
  readWhole,
  required,
  scalar,
  text,
  timeLimit,
  whole,
} from "./fields.ts";

export const DEFAULTS = { timeoutMs: 120_000, retries: 3, backoffMs: 5000, attemptMs: 30_000 };
/** What `parallel: true` means: well under the usual limit of 1,024 open files. */
const ALL_AT_ONCE = 256;
const MOST_AT_ONCE = 10_000;

const parallel = scalar(`true, false or a number from 1 to ${MOST_AT_ONCE}`, (spelling) => {
  const isOn = readFlag(spelling);
  return isOn === undefined ? readWhole(spelling, 1, MOST_AT_ONCE) : isOn ? ALL_AT_ONCE : 1;
}, { type: ["boolean", "integer", "string"] });

const pacing = {
  retries: optional(whole(0, 100_000), "Failed attempts to allow after the first. 3 by default."),
  backoff: optional(
    duration,
    "The wait after a failure, times the failures so far. 5s by default.",
  ),
};

export const fileSchema = z.strictObject({
  $schema: z.optional(z.string()),
  timeout: optional(timeLimit, "The limit for the whole file. 120s by default."),
  ...pacing,
  parallel: optional(parallel, `How many checks run at once. true is ${ALL_AT_ONCE}.`),
  checks: z.array(z.unknown()).check(z.minLength(1)),
});

/** A top-level key that is there only to hold anchors. */
export const EXTENSION_KEY = /^(x-|\.)/;

const identity = {
  name: required(text, "Unique in the file."),
  type: z.string(),
  description: optional(text, "A note for readers."),
  needs: optional(oneOrMore(text, 0), "Checks that must pass first."),
};

const observing = {
  ...identity,
  ...pacing,
  timeout: optional(timeLimit, "The limit for one attempt."),
  successes: optional(whole(1, 100_000), "Attempts that must pass in a row. 1 by default."),
  interval: optional(duration, "The wait between those passes. The backoff by default."),
  severity: optional(z.enum(["error", "warn"]), "With warn, a failure does not fail the run."),
  idempotent: optional(flag, "Repeating its writes is safe, so a lost answer may be retried."),
};

export type CommonKeys = z.output<z.ZodMiniObject<typeof observing, z.core.$strict>>;

type CheckSchema = z.ZodMiniType<CommonKeys & Record<string, unknown>>;

function shapeOf(type: CheckType): z.core.$ZodShape {
  return { ...(type.isGate ? identity : observing), ...type.fields };
}

export function checkSchema(type: CheckType): CheckSchema {
  return z.strictObject(shapeOf(type)) as z.ZodMiniType as CheckSchema;
}

const narrowed = new Map<string, CheckSchema>();

/** As `checkSchema`, without the optional keys that this check lacks. zod would visit each. */
export function schemaFor(type: CheckType, check: Record<string, unknown>): CheckSchema {
  const keys = Object.keys(check);
  const form = JSON.stringify([check.type, keys]);
  if (!narrowed.has(form)) {
    const shape = shapeOf(type);
    // The message for an unknown key lists them all.
    const keepsAll = keys.some((key) => !Object.hasOwn(shape, key));
    const fields = Object.entries(shape).filter(([key, field]) =>
      keepsAll || keys.includes(key) || field._zod.def.type !== "optional"
    );
    narrowed.set(form, z.strictObject(Object.fromEntries(fields)) as z.ZodMiniType as CheckSchema);
  }
  return narrowed.get(form)!;
}
