/**
 * The text form of effect requests and results. The same text crosses the worker boundary and goes
 * into the replay data, so a replayed value cannot differ from a live one. It is JSON, with
 * `{"$": kind, "v": value}` for what JSON lacks.
 */
import { toBytes, toText } from "./bytes.ts";

/** The version of the effect protocol. Raise it with any change that old replay data would feel. */
export const PROTOCOL_VERSION = 1;

/** A float with no fraction, which Lua keeps apart from an integer: 1.0 rather than 1. */
export class WholeFloat extends Number {
  toJSON(): unknown {
    const text = Object.is(this.valueOf(), -0) ? "-0" : String(this.valueOf());
    return rawJson(text.includes("e") ? text : `${text}.0`);
  }
}

/** A value that `JSON.stringify` writes as exactly this text. */
export const rawJson = (JSON as unknown as { rawJSON(text: string): unknown }).rawJSON;

const { stringify, parse } = JSON;

const LONG_TEXT = 1 << 20;

/** JSON spells a control character in six, so a long body of zeros would pass V8's longest string. */
function swellsInJson(text: string): boolean {
  if (text.length < LONG_TEXT) return false;
  let controls = 0;
  for (let at = 0; at < text.length; at++) if (text.charCodeAt(at) < 0x20) controls++;
  return controls > text.length / 8 && text.isWellFormed();
}

function tag(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key];
  if (typeof original === "string" && swellsInJson(original)) {
    return { $: "text", v: toBytes(original).toBase64() };
  }
  if (typeof original === "bigint") return { $: "int", v: String(original) };
  if (typeof original === "number") {
    return Number.isFinite(original) ? value : { $: "number", v: String(original) };
  }
  if (typeof original !== "object" || original === null) return value;
  if (original instanceof Uint8Array) return { $: "bytes", v: original.toBase64() };
  if (original instanceof WholeFloat) return { $: "float", v: original.valueOf() };
  const looksTagged = typeof value === "object" && value !== null && Object.hasOwn(value, "$");
  return looksTagged ? { $: "object", v: Object.entries(value) } : value;
}

/** Whether nothing in it needs a tag. Asking costs far less than a replacer does. */
function isPlainJson(value: unknown, depth: number): boolean {
  if (typeof value === "number") return Number.isFinite(value);
  if (typeof value === "string") return !swellsInJson(value);
  if (typeof value !== "object" || value === null) return typeof value !== "bigint";
  if (depth > 16 || "toJSON" in value || "$" in value || ArrayBuffer.isView(value)) return false;
  const members = Array.isArray(value) ? value : Object.values(value);
  for (const member of members) if (!isPlainJson(member, depth + 1)) return false;
  return true;
}

function untag(_key: string, value: { $?: string; v?: never } | null): unknown {
  switch (value?.$) {
    case undefined:
      return value;
    case "int":
      return BigInt(value!.v!);
    case "number":
      return Number(value!.v);
    case "bytes":
      return Uint8Array.fromBase64(value!.v!);
    case "text":
      return toText(Uint8Array.fromBase64(value!.v!));
    case "float":
      return new WholeFloat(value!.v);
    default:
      return Object.fromEntries(value!.v!);
  }
}

/** Carries JSON values, Uint8Array, bigint, WholeFloat, NaN and the infinities. */
export function encodeWire(value: unknown): string {
  return (isPlainJson(value, 0) ? stringify(value) : stringify(value, tag)) ?? "null";
}

export function decodeWire(text: string): unknown {
  return text.includes('{"$":') ? parse(text, untag) : parse(text);
}
