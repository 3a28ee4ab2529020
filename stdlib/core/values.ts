/** What scripts pass to modules, and what modules hand back. */
import { secret } from "evidence";
import { refusingNearMisses, snakeCase } from "./near-miss.ts";

/** A service's own JSON, whose shape is the service's to define. */
// deno-lint-ignore no-explicit-any
export type Json = any;

/**
 * An optional options table. A camelCase key is also readable by its snake_case name, and a
 * misspelled one raises. `lookAlikes` are real options that would pass for slips of each other.
 */
export function options<T extends object>(given?: T | null, lookAlikes: string[] = []): T {
  if (given === undefined || given === null) return {} as T;
  if (typeof given !== "object") {
    throw new TypeError(`options must be a table, got a ${typeof given}`);
  }
  const entries = Object.entries(given).flatMap(([key, item]) => {
    const value = item instanceof Number ? Number(item) : item;
    return [[key, value], [snakeCase(key), value]];
  });
  return refusingNearMisses(Object.fromEntries(entries), lookAlikes);
}

function isEmptyList(value: unknown): boolean {
  return Array.isArray(value) && value.length === 0;
}

/** `{}` for nothing, and for the `[]` that Lua's empty table arrives as. */
export function object<T>(value?: T | null): T {
  return value === undefined || value === null || isEmptyList(value) ? {} as T : value;
}

/** A copy in which `[]` has become `{}` under these keys, at any depth. */
export function withObjects<T>(value: T, keys: readonly string[]): T {
  return restoreObjects(value, (key) => keys.includes(key));
}

/**
 * A copy in which `[]` has become `{}` wherever `wantsObject` says so. It is given the key and the
 * key above that; an item of a list has the key "[]".
 */
export function restoreObjects<T>(
  value: T,
  wantsObject: (key: string, parent: string) => boolean,
): T {
  const walk = (item: Json, key: string, parent: string, depth: number): Json => {
    if (depth > 200) throw new TypeError("the body has a cycle, or is nested deeper than 200");
    if (isEmptyList(item)) return wantsObject(key, parent) ? {} : item;
    if (Array.isArray(item)) return item.map((child) => walk(child, "[]", key, depth + 1));
    if (!isTable(item)) return item;
    const above = key === "[]" ? parent : key;
    return Object.fromEntries(
      Object.entries(item).map(([name, child]) => [name, walk(child, name, above, depth + 1)]),
    );
  };
  return walk(value, "", "", 0);
}

export function isTable(value: unknown): value is object {
  return typeof value === "object" && value !== null &&
    [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

const known = new Set<string>([""]);

/** Masks every string in a value from now on, and returns the value. */
export function masked<T>(value: T): T {
  if (typeof value === "string") {
    if (!known.has(value)) known.add(secret(value));
  } else if (Array.isArray(value) || isTable(value)) Object.values(value).forEach(masked);
  return value;
}
