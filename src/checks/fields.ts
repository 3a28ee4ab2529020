/**
 * The kinds of value in a check file. `${VAR}` always gives text and people quote numbers, so each
 * kind takes its value in either form.
 */
import { DURATION_FORMS, readDuration } from "../base/duration.ts";
import { rawJson } from "../base/wire.ts";
import { SpeltNumber } from "../base/yaml-tree.ts";
import { converted, either, type Field, leaf, listOf, mapOf } from "./shapes.ts";

/** A scalar that `read` turns into a value from its spelling, or refuses with undefined. */
export function scalar<T>(
  what: string,
  read: (spelling: string) => T | undefined,
  schema: Field["schema"],
): Field<T> {
  return leaf(what, (value) => {
    const spelling = spellingOf(value);
    return spelling === undefined ? undefined : read(spelling);
  }, schema);
}

function spellingOf(input: unknown): string | undefined {
  if (input instanceof SpeltNumber) return input.text;
  return typeof input === "object" || input === undefined ? undefined : String(input);
}

const SCALAR = { type: ["string", "number", "boolean"] };

export const anyText = scalar("text", (spelling) => spelling, SCALAR);

/** An empty expectation would hold for everything, so most text may not be empty. */
export const text = scalar("text that is not empty", (spelling) => spelling || undefined, SCALAR);

export const textMap = mapOf(anyText);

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

export function whole(least: number, most: number): Field<number> {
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
export function oneOrMore<T>(item: Field<T>, { mayBeEmpty = false } = {}): Field<T[]> {
  return either(converted(item, (value) => [value]), listOf(item, { mayBeEmpty }));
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
