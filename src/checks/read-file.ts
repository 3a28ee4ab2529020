/** One check file, from text to its validated form. */
import { absolute } from "../store/folders.ts";
import { readTextAsset } from "../base/assets.ts";
import { didYouMean } from "../base/suggest.ts";
import { type Issue, type Path, YamlFile } from "../base/yaml-file.ts";
import { type CheckType, loadCheckType, type Validation } from "./check-type.ts";
import { checkSchema, DEFAULTS, EXTENSION_KEY, fileSchema } from "./file-schema.ts";
import { validateNeeds } from "./needs.ts";
import type { Field } from "./shapes.ts";
import type { CheckSpec, FileSpec } from "./spec.ts";
import { isMapping, type Variables } from "./variables.ts";

type Pacing = { retries?: number; backoff?: number };

export async function readCheckFile(
  text: string,
  name: string,
  variables: Variables,
): Promise<FileSpec> {
  const file = new YamlFile(text, name, { keepSpelling: true });
  const expanded = expandFile(file, variables);
  file.throwFaults();
  const settings = readField(file, fileSchema, expanded, []);
  const entries = isMapping(expanded) && Array.isArray(expanded.checks) ? expanded.checks : [];
  const types = new Map<unknown, CheckType | undefined>();
  const checks: CheckSpec[] = [];
  for (const [index, entry] of entries.entries()) {
    const path = ["checks", index];
    if (!isMapping(entry)) {
      file.fault(path, "a check must be a mapping, with a name and a type");
      continue;
    }
    if (!types.has(entry.type)) {
      types.set(
        entry.type,
        typeof entry.type === "string" ? await loadCheckType(entry.type) : undefined,
      );
    }
    const type = types.get(entry.type);
    if (!type) reportType(file, path, entry);
    const check = type && await readCheck(file, path, entry, type, settings ?? {});
    if (check) checks.push(check);
  }
  file.throwFaults();
  validateNeeds(checks, (index, path, message) => file.fault(["checks", index, ...path], message));
  file.throwFaults();
  const { timeout = DEFAULTS.timeoutMs, parallel = 1 } = settings!;
  return { name, timeoutMs: timeout, parallel, checks };
}

/** `value`, which stands at `path`, as the field reads it; or undefined, with faults recorded. */
function readField<T>(file: YamlFile, field: Field<T>, value: unknown, path: Path): T | undefined {
  const issues: Issue[] = [];
  const read = field.read(value, [], issues);
  for (const issue of issues) file.report(issue, path);
  return issues.length === 0 ? read : undefined;
}

function expandFile(file: YamlFile, variables: Variables): unknown {
  if (!isMapping(file.value)) return file.value;
  const fault = file.fault.bind(file);
  const expandCheck = (entry: unknown, index: number): unknown => {
    const path = ["checks", index];
    if (!isMapping(entry)) return entry;
    const { command } = entry;
    const isShellLine = typeof command === "string";
    const check = variables.expand(
      isShellLine ? { ...entry, command: "" } : entry,
      path,
      fault,
    ) as typeof entry;
    if (!isShellLine) return check;
    const { line, env } = variables.expandShell(command, [...path, "command"], fault);
    const given = check.env ?? {};
    return { ...check, command: line, env: isMapping(given) ? { ...given, ...env } : given };
  };
  const entries = Object.entries(file.value).filter(([key]) => !EXTENSION_KEY.test(key));
  return Object.fromEntries(entries.map(([key, value]) => [
    key,
    key === "checks" && Array.isArray(value)
      ? value.map(expandCheck)
      : variables.expand(value, [key], fault),
  ]));
}

function reportType(file: YamlFile, path: Path, entry: Record<string, unknown>): void {
  const { definitions } = JSON.parse(readTextAsset("checks.schema.json")!);
  const known: string[] = definitions.check.properties.type.enum;
  const list = ` The types are ${known.join(", ")}`;
  if (entry.type !== undefined && entry.type !== null) {
    const written = String(entry.type);
    const help = didYouMean(written, known) || list;
    return file.fault([...path, "type"], `unknown type "${written}".${help}`);
  }
  const slip = Object.keys(entry).find((key) => key !== "type" && didYouMean(key, ["type"]));
  if (slip) file.fault([...path, slip], `unknown key "${slip}". Did you mean "type"?`, "key");
  else file.fault(path, `"type" is missing.${list}`);
}

async function readCheck(
  file: YamlFile,
  path: Path,
  entry: Record<string, unknown>,
  type: CheckType,
  pacing: Pacing,
): Promise<CheckSpec | undefined> {
  const keys = readField(file, checkSchema(type), withoutStrays(file, path, entry, type), path);
  if (!keys) return undefined;
  const settings: Record<string, unknown> = {};
  for (const key in keys) if (key in type.fields) settings[key] = keys[key];
  await type.validate?.(settings, validationOf(file, path));
  const backoffMs = keys.backoff ?? pacing.backoff ?? DEFAULTS.backoffMs;
  const usualLimit = type.timeoutMs === undefined ? DEFAULTS.attemptMs : type.timeoutMs;
  return {
    name: keys.name.normalize(),
    type: keys.type,
    line: file.lineOf(path),
    severity: keys.severity ?? "error",
    needs: keys.needs?.map((name) => name.normalize()) ?? [],
    timeoutMs: keys.timeout ?? usualLimit ?? undefined,
    retries: type.isGate ? 0 : keys.retries ?? pacing.retries ?? DEFAULTS.retries,
    backoffMs,
    successes: keys.successes ?? 1,
    intervalMs: keys.interval ?? backoffMs,
    idempotent: keys.idempotent ?? false,
    isGate: type.isGate ?? false,
    settings,
  };
}

/** Reports expectations that lost their indent, of which `body` would be sent and not looked for. */
function withoutStrays(
  file: YamlFile,
  path: Path,
  entry: Record<string, unknown>,
  type: CheckType,
): Record<string, unknown> {
  const expectations = type.fields.expect?.shape ?? {};
  const kept: Record<string, unknown> = {};
  let isAfterBareExpect = false;
  for (const [key, value] of Object.entries(entry)) {
    if (value === null && (key === "expect" || key === "env")) {
      // A heading with nothing under it is the same as none.
      isAfterBareExpect ||= key === "expect";
    } else if (Object.hasOwn(expectations, key) && (isAfterBareExpect || !(key in type.fields))) {
      file.fault([...path, key], `unknown key "${key}" here. Indent it under "expect"`, "key");
    } else kept[key] = value;
  }
  return kept;
}

function validationOf(file: YamlFile, base: Path): Validation {
  const fault = (path: Path, message: string) => file.fault([...base, ...path], message);
  return {
    fault,
    locate(path, name) {
      const folder = file.name.slice(0, file.name.lastIndexOf("/") + 1);
      for (const candidate of name.startsWith("/") ? [name] : [folder + name, name]) {
        if (isFile(candidate)) return absolute(candidate);
      }
      fault(path, `there is no file "${name}" beside ${file.name} or in the working folder`);
      return name;
    },
  };
}

function isFile(path: string): boolean {
  try {
    return !Deno.statSync(path).isDirectory;
  } catch {
    return false;
  }
}
