/** The keys of a check file, and those that every check has. */
import type { CheckType } from "./check-type.ts";
import {
  duration,
  flag,
  oneOrMore,
  readFlag,
  readWhole,
  scalar,
  text,
  timeLimit,
  whole,
} from "./fields.ts";
import {
  anything,
  type Field,
  leaf,
  listOf,
  mapping,
  oneOf,
  optional,
  required,
  type Shape,
  type Values,
} from "./shapes.ts";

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

const string = leaf("text", (value) => typeof value === "string" ? value : undefined, {
  type: "string",
});

export const fileSchema = mapping({
  $schema: optional(string),
  timeout: optional(timeLimit, "The limit for the whole file. 120s by default."),
  ...pacing,
  parallel: optional(parallel, `How many checks run at once. true is ${ALL_AT_ONCE}.`),
  checks: listOf(anything, { mayBeEmpty: false }),
});

/** A top-level key that is there only to hold anchors. */
export const EXTENSION_KEY = /^(x-|\.)/;

const identity = {
  name: required(text, "Unique in the file."),
  type: string,
  description: optional(text, "A note for readers."),
  needs: optional(oneOrMore(text, { mayBeEmpty: true }), "Checks that must pass first."),
};

const observing = {
  ...identity,
  ...pacing,
  timeout: optional(timeLimit, "The limit for one attempt."),
  successes: optional(whole(1, 100_000), "Attempts that must pass in a row. 1 by default."),
  interval: optional(duration, "The wait between those passes. The backoff by default."),
  severity: optional(oneOf("error", "warn"), "With warn, a failure does not fail the run."),
  idempotent: optional(flag, "Repeating its writes is safe, so a lost answer may be retried."),
};

type CheckSchema = Field<Values<typeof observing> & Record<string, unknown>>;

const schemas = new Map<CheckType, CheckSchema>();

export function checkSchema(type: CheckType): CheckSchema {
  if (!schemas.has(type)) {
    const shape: Shape = { ...(type.isGate ? identity : observing), ...type.fields };
    schemas.set(type, mapping(shape) as CheckSchema);
  }
  return schemas.get(type)!;
}
