import { rawJson, WholeFloat } from "../../base/wire.ts";
import { opaqueKind } from "./exact-json.ts";

const MAX_DEPTH = 200;
const { stringify } = JSON;

/**
 * JSON text of a script's value. What JSON would silently change or drop (a function, NaN, a Map)
 * is refused, and its place named. `bigAsText` is for the ledger, whose numbers are doubles.
 */
export function jsonText(value: unknown, what: string, { bigAsText = false } = {}): string {
  const parents: unknown[] = [];
  const keys: string[] = [];
  return stringify(value, function (this: Record<string, unknown>, key: string, item: unknown) {
    while (parents.length > 0 && parents.at(-1) !== this) {
      parents.pop();
      keys.pop();
    }
    if (typeof item === "bigint") {
      return bigAsText && !Number.isSafeInteger(Number(item))
        ? String(item)
        : rawJson(String(item));
    }
    if (this[key] instanceof WholeFloat) return item;
    const problem = parents.length > MAX_DEPTH
      ? `nesting deeper than ${MAX_DEPTH}`
      : problemWith(item, parents);
    if (problem) {
      const path = [...keys, key].slice(1, 12).map((part) => `.${part}`).join("");
      throw new TypeError(`${what} is not JSON: it has ${problem}${path && ` at ${path}`}`);
    }
    if (typeof item === "object" && item !== null) {
      parents.push(item);
      keys.push(key);
    }
    return item instanceof Error
      ? (parents[parents.length - 1] = { ...item, message: item.message })
      : item;
  }) ?? "null";
}

function problemWith(item: unknown, parents: unknown[]): string | undefined {
  if (typeof item === "function" || typeof item === "symbol") return `a ${typeof item}`;
  if (typeof item === "number" && !Number.isFinite(item)) return String(item);
  if (typeof item !== "object" || item === null) return undefined;
  if (parents.includes(item)) return "a cycle";
  if (item instanceof Promise) return "a promise (is an await missing?)";
  const opaque = !(item instanceof Error) && opaqueKind(item);
  return opaque ? `a ${opaque}` : undefined;
}
