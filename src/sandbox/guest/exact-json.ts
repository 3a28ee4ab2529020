/** Script values to and from JSON, with 64-bit integers exact and, in Lua, 1 and 1.0 kept apart. */
import { toText } from "../../base/bytes.ts";
import { messageOf } from "../../base/errors.ts";
import { WholeFloat } from "../../base/wire.ts";
import { started } from "./channel.ts";

const MAX_DEPTH = 200;
const { parse, stringify } = JSON;

/** Finds a number token that begins like this. Now and then a part of a string looks the same. */
function numberLike(beginning: RegExp): RegExp {
  const tokenStart = /(?:^|[:,[])\s*(?=[-\d][\d.eE+-]*\s*(?:[,\]}]|$))/;
  return new RegExp(`${tokenStart.source}(?:${beginning.source})`);
}

/** Text without these has no number that `JSON.parse` would change. */
const LONG_NUMBER = numberLike(/-?(?:\d{16}|[\d.]+[eE])/);
const LONG_NUMBER_OR_WHOLE_FLOAT = numberLike(/-0(?!\.)|-?(?:[\d.]{16}|[\d.]+[eE]|\d+\.0+(?!\d))/);

/** How to build one format from the parts of a value. */
export interface Builder<T> {
  /** A number is finite. A bigint and a `WholeFloat` come as they are. */
  scalar(value: null | boolean | string | number | bigint | WholeFloat): T;
  list(items: T[]): T;
  /** Sorted by key. */
  map(entries: [key: string, item: T][]): T;
}

/** An integer as scripts hold it. Past 64 bits, Lua has only floats. */
export function exactInteger(value: bigint): number | bigint | WholeFloat {
  const near = Number(value);
  if (Number.isSafeInteger(near)) return near;
  const fits = started.language !== "lua" || BigInt.asIntN(64, value) === value;
  return fits ? value : exactFloat(near);
}

/** A float as scripts hold it. */
export function exactFloat(value: number): number | WholeFloat {
  return started.language === "lua" && Number.isInteger(value) ? new WholeFloat(value) : value;
}

/** The JSON form of a number of any kind. */
export function numberText(value: number | bigint | WholeFloat): string {
  return typeof value === "object" ? stringify(value) : String(value);
}

/** The order of UTF-8 bytes, which differs from JavaScript's own only among the highest units. */
function bytewise(a: string, b: string): number {
  for (let at = 0; at < a.length && at < b.length; at++) {
    if (a[at] !== b[at]) return a.codePointAt(at)! - b.codePointAt(at)!;
  }
  return a.length - b.length;
}

/** The class of a built-in object whose content is not in its keys: Map, Blob, Response and so on. */
export function opaqueKind(value: unknown): string | undefined {
  const tag = (value as { [Symbol.toStringTag]?: string } | null)?.[Symbol.toStringTag];
  return typeof value === "object" && tag !== "Module" ? tag : undefined;
}

/** Converts a value by the rules that every data format shares. Errors start with `fn`. */
export function convert<T>(root: unknown, fn: string, build: Builder<T>): T {
  const parents: object[] = [];
  const path: (string | number)[] = [];

  function refuse(problem: string): never {
    const place = path.slice(0, 12).map((key) =>
      typeof key === "string" ? `.${key}` : `[${started.language === "lua" ? key + 1 : key}]`
    ).join("");
    throw new TypeError(`${fn}: ${problem}${place && ` (at ${place})`}`);
  }

  function unsupported(type: string): never {
    refuse(`unsupported ${started.language === "lua" ? "Lua " : ""}type for JSON: ${type}`);
  }

  function child(key: string | number, value: unknown): T {
    path.push(key);
    const built = visit(value);
    path.pop();
    return built;
  }

  function container(value: object): T {
    if (Array.isArray(value)) return build.list(Array.from(value, (item, at) => child(at, item)));
    if (value instanceof Promise) unsupported("promise (is an await missing?)");
    const fields = value as Record<string, unknown>;
    if (typeof fields.toJSON === "function") return visit(fields.toJSON());
    const opaque = opaqueKind(value);
    if (opaque) unsupported(opaque);
    const keys = Object.keys(fields).filter((key) => fields[key] !== undefined).sort(bytewise);
    return build.map(keys.map((key) => [key, child(key, fields[key])]));
  }

  function visit(value: unknown): T {
    if (value === null || value === undefined) return build.scalar(null);
    if (typeof value === "function" || typeof value === "symbol") unsupported(typeof value);
    if (typeof value === "number" && !Number.isFinite(value)) {
      refuse(`cannot encode ${String(value).replace("Infinity", "inf")} as JSON number`);
    }
    if (typeof value !== "object" || value instanceof WholeFloat) {
      return build.scalar(value as string);
    }
    if (value instanceof Uint8Array) return build.scalar(toText(value));
    if (parents.includes(value)) refuse("cannot encode a table that contains itself (a cycle)");
    if (parents.length >= MAX_DEPTH) refuse(`nesting is deeper than the limit of ${MAX_DEPTH}`);
    parents.push(value);
    const built = container(value);
    parents.pop();
    return built;
  }

  return visit(root);
}

const JSON_TEXT: Builder<string> = {
  scalar: (value) => typeof value === "bigint" ? String(value) : stringify(value),
  list: (items) => `[${items.join(",")}]`,
  map: (entries) => `{${entries.map(([key, item]) => `${stringify(key)}:${item}`).join(",")}}`,
};

/** Compact JSON with sorted keys. */
export function encodeJson(value: unknown, fn = "json.encode"): string {
  return convert(value, fn, JSON_TEXT);
}

function exactNumber(_key: string, value: unknown, context?: { source: string }): unknown {
  if (typeof value !== "number") return value;
  if (!Number.isFinite(value)) throw new Error("number out of range");
  if (!Number.isInteger(value)) return value;
  const { source } = context!;
  if (/[.eE]|^-0/.test(source)) return exactFloat(value);
  return Number.isSafeInteger(value) ? value : exactInteger(BigInt(source));
}

/** The value of JSON text. No integer is rounded. */
export function parseJson(text: string, fn = "json.parse"): unknown {
  const inexact = started.language === "lua" ? LONG_NUMBER_OR_WHOLE_FLOAT : LONG_NUMBER;
  try {
    return inexact.test(text) ? parse(text, exactNumber) : parse(text);
  } catch (error) {
    const cause = error instanceof RangeError ? "nesting is too deep" : messageOf(error);
    throw new SyntaxError(`${fn}: ${cause}`);
  }
}
