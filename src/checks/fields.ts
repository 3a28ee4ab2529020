/**
 * The kinds of value in a check file. `${VAR}` always gives text and people quote numbers, so each
 * kind takes its value in either form.
 */
import * as z from "zod/mini";
import { DURATION_FORMS, readDuration } from "../base/duration.ts";
import { rawJson } from "../base/wire.ts";
import { SpeltNumber } from "../base/yaml-tree.ts";

/** What the JSON Schema says of a field, beyond what zod can work out. */
export const editorHints = new WeakMap<object, Record<string, unknown>>();

/** A scalar that `read` turns into a value from its spelling, or refuses with undefined. */
export function scalar<T>(
  what: string,
  read: (spelling: string) => T | undefined,
  hints: Record<string, unknown>,
): z.ZodMiniType<T> {
  const schema = z.transform((input: unknown, context) => {
    const spelling = spellingOf(input);
    const value = spelling === undefined ? undefined : read(spelling);
    if (value !== undefined) return value;
    const message = `must be ${what}`;
    context.issues.push({ code: "invalid_type", expected: "string", input, message });
    return z.NEVER;
  });
  editorHints.set(schema, hints);
  return schema;
}

function spellingOf(input: unknown): string | undefined {
  if (input instanceof SpeltNumber) return input.text;
  return typeof input === "object" || input === undefined ? undefined : String(input);
}

/** An optional key, with the help that editors show for it. */
export function optional<T extends z.ZodMiniType>(
  schema: T,
  description: string,
): z.ZodMiniOptional<T> {
  const field = z.optional(schema);
  editorHints.set(field, { description });
  return field;
}

/** A schema that is built only if a file has its key. Building them all would slow every start. */
export function whenUsed<T extends z.ZodMiniType>(build: () => T): z.ZodMiniLazy<T> {
  const schema = z.lazy(build);
  // Else zod would build it to learn whether it has a default.
  schema._zod.optin = undefined;
  return schema;
}

/** A key that must be there, with the help that editors show for it. */
export function required<T extends z.ZodMiniType>(schema: T, description: string): T {
  const field = schema.clone();
  editorHints.set(field, { ...editorHints.get(schema), description });
  return field;
}

const SCALAR = { type: ["string", "number", "boolean"] };

export const anyText = scalar("text", (spelling) => spelling, SCALAR);

/** An empty expectation would hold for everything, so most text may not be empty. */
export const text = scalar("text that is not empty", (spelling) => spelling || undefined, SCALAR);

export const textMap = whenUsed(() => z.record(z.string(), anyText));

export function readFlag(spelling: string): boolean | undefined {
  if (/^(true|yes|on)$/i.test(spelling)) return true;
  if (/^(false|no|off)$/i.test(spelling)) return false;
}

export const flag = scalar("true or false", readFlag, { type: ["boolean", "string"] });

export function readNumber(spelling: string): number | undefined {
  const isDecimal = /^\s*[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?\s*$/i.test(spelling);
  return isDecimal && Number.isFinite(Number(spelling)) ? Number(spelling) : undefined;
}

export const number = scalar("a number", readNumber, { type: ["number", "string"] });

export function readWhole(spelling: string, least: number, most: number): number | undefined {
  const value = readNumber(spelling) ?? NaN;
  return Number.isInteger(value) && value >= least && value <= most ? value : undefined;
}

export function whole(least: number, most: number): z.ZodMiniType<number> {
  return scalar(
    `a whole number from ${least} to ${most}`,
    (spelling) => readWhole(spelling, least, most),
    { type: ["integer", "string"], minimum: least, maximum: most },
  );
}

/** In milliseconds. */
export const duration = scalar(
  `a duration (${DURATION_FORMS})`,
  (spelling) => readDuration(spelling) ?? undefined,
  { type: ["string", "number"] },
);

/** In milliseconds, and above zero. */
export const timeLimit = scalar(
  `a duration above zero (${DURATION_FORMS})`,
  (spelling) => readDuration(spelling) || undefined,
  { type: ["string", "number"] },
);

export const httpUrl = scalar(
  "an http:// or https:// URL",
  (spelling) => /^https?:\/\/[^/]/i.test(spelling.trim()) ? URL.parse(spelling)?.href : undefined,
  { type: "string" },
);

/** One value or a list of them; gives a list. */
export function oneOrMore<T>(item: z.ZodMiniType<T>, least = 1): z.ZodMiniType<T[]> {
  return whenUsed(() =>
    z.union([
      z.pipe(item, z.transform((value: T) => [value])),
      z.array(item).check(z.minLength(least)),
    ])
  );
}

/** Any YAML value as JSON text, with numbers exactly as they were written. */
export function toJsonText(value: unknown): string {
  return JSON.stringify(value, (_key, part: unknown) => {
    if (!(part instanceof SpeltNumber)) return part;
    return /^-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?$/i.test(part.text) ? rawJson(part.text) : part.text;
  });
}

export const host = scalar(
  "a host's name or address, with no scheme or port",
  (spelling) =>
    /^([^\s/\\:@?#[\]]+|\[?[\da-f]*:[\da-f]*:[\da-f:.]*\]?)$/i.test(spelling)
      ? spelling
      : undefined,
  { type: "string" },
);

export const port = whole(1, 65535);
