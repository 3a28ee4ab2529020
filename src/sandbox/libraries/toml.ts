import { parse, stringify, TomlError } from "smol-toml";
import type { Numbers } from "../builtins/formats.ts";
import type { Builder } from "../guest/exact-json.ts";

const DATE_KEY = "$__toml_private_datetime";
const DATE = /^(\d{4}-\d\d-\d\d)(?:$|[T ](?=\d))/;
const TIME =
  /^((?:[01]\d|2[0-3]):[0-5]\d)(?:(:[0-5]\d|:60)(\.\d+)?)?(Z|[+-](?:[01]\d|2[0-3]):[0-5]\d)?$/;

/** A date, a time or both in RFC 3339's spelling, with every digit. Nothing if there is none such. */
function dateText(source: string): string | undefined {
  const text = source.toUpperCase();
  const [start = "", day] = DATE.exec(text) ?? [];
  if (day && !new Date(day).toJSON()?.startsWith(day)) return undefined;
  if (day === text) return day;
  const [, minute, second = ":00", fraction = "", offset = ""] =
    TIME.exec(text.slice(start.length)) ?? [];
  if (!minute || (offset && !day)) return undefined;
  const digits = /^\.\d*[1-9]/.exec(fraction)?.[0] ?? "";
  return (day ? `${day}T` : "") + minute + second + digits + offset;
}

/**
 * The parser's own dates drop digits and roll February 30 over. It shows a date's text only to
 * `Temporal`, which loses `Z` and leap seconds, so this stands in for that during the call.
 */
function parseKeepingDates(text: string): unknown {
  const from = (source: string) => {
    const date = dateText(source.replace(/\[[^[]*\]$/, ""));
    if (!date) throw new Error("invalid date");
    return { [DATE_KEY]: date };
  };
  const kind = { from };
  const standIn = { ZonedDateTime: kind, PlainDateTime: kind, PlainDate: kind, PlainTime: kind };
  const { Temporal } = globalThis;
  Object.assign(globalThis, { Temporal: standIn });
  try {
    return parse(text, { integersAsBigInt: true, maxDepth: 200, useLegacyDate: false });
  } finally {
    Object.assign(globalThis, { Temporal });
  }
}

function scriptValue(value: unknown, numbers: Numbers): unknown {
  if (typeof value === "bigint") return numbers.integer(value);
  if (typeof value === "number") return numbers.float(value);
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => scriptValue(item, numbers));
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, scriptValue(item, numbers)]),
  );
}

export function read(text: string, numbers: Numbers): unknown {
  try {
    return scriptValue(parseKeepingDates(text), numbers);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    // The rest of the message quotes the document, which may hold secrets.
    const [cause] = error.message.replace("Invalid TOML document: ", "").split("\n");
    throw new Error(`${cause} at line ${error.line} column ${error.column}`);
  }
}

function dateOf(source: unknown): Date {
  const text = dateText(String(source));
  if (!text) throw new Error(`${DATE_KEY} must be a date or a time`);
  return Object.assign(new Date(0), { toISOString: () => text });
}

function unicode(what: string, text: string): string {
  if (text.isWellFormed()) return text;
  throw new Error(`${what} is not UTF-8, which TOML requires. Encode it, as with base64.encode`);
}

/** Integers become bigints, so that every number that is left can be written as a float. */
export const builder: Builder<unknown> = {
  scalar(value) {
    if (typeof value === "string") return unicode("a string", value);
    if (value instanceof Number) return Number(value);
    return Number.isSafeInteger(value) ? BigInt(value as number) : value;
  },
  list(items) {
    if (items.includes(null)) throw new Error("a list cannot hold a null");
    return items;
  },
  map: (entries) =>
    entries.length === 1 && entries[0][0] === DATE_KEY
      ? dateOf(entries[0][1])
      : Object.fromEntries(entries.map(([key, item]) => [unicode("a key", key), item])),
};

export function write(table: unknown): string {
  if (table === null || Object.getPrototypeOf(table) !== Object.prototype) {
    throw new Error("the top level must be a table with keys");
  }
  return stringify(table, { numbersAsFloat: true });
}
