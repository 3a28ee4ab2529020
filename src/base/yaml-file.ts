/** A YAML or JSON file that people write, checked against a zod schema. Faults name their place. */
import type * as z from "zod/mini";
import { UsageError } from "./errors.ts";
import { didYouMean } from "./suggest.ts";
import { oneLine } from "./terminal.ts";
import { readYamlTree, SpeltNumber, type YamlNode, type YamlOptions } from "./yaml-tree.ts";

export type Path = readonly PropertyKey[];
export type Issue = z.core.$ZodIssue;

const MAX_FAULTS_SHOWN = 20;
const KINDS: Record<string, string> = {
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  array: "a list",
  tuple: "a list",
  object: "a mapping",
  record: "a mapping",
};

export class YamlFile {
  readonly #root: YamlNode;
  readonly #lineStarts: number[] = [0];
  readonly #faults = new Map<string, number>();

  /** `text` comes from `readTextFile`, and `name` is what errors call it. Throws on bad YAML. */
  constructor(text: string, readonly name: string, options: YamlOptions = {}) {
    for (let at = -1; (at = text.indexOf("\n", at + 1)) >= 0;) this.#lineStarts.push(at + 1);
    this.#root = readYamlTree(text, (offset, message) => {
      throw new UsageError(this.#located(offset, message), "bad_file");
    }, options);
  }

  get value(): unknown {
    return this.#root.value;
  }

  lineOf(path: Path): number {
    return this.#lineAt(this.#find(path).node.at);
  }

  /** Records a fault in the value at `path`, for `throwFaults`. */
  fault(path: Path, message: string, where: "value" | "key" = "value"): void {
    const { node, keyAt } = this.#find(path);
    const offset = where === "key" ? keyAt : node.at;
    this.#faults.set(this.#located(offset, message), offset);
  }

  /** Throws one `UsageError` that lists the faults so far, if there are any. */
  throwFaults(): void {
    if (this.#faults.size === 0) return;
    const lines = [...this.#faults].sort((a, b) => a[1] - b[1]).map(([line]) => line);
    const hidden = lines.splice(MAX_FAULTS_SHOWN).length;
    if (hidden > 0) lines.push(`and ${hidden} more`);
    throw new UsageError(lines.join("\n"), "bad_file");
  }

  /** The file as the schema reads it; or undefined, with faults recorded. */
  check<T>(schema: z.ZodMiniType<T>): T | undefined {
    const result = schema.safeParse(this.value, { error: wordIssue });
    if (result.success) return result.data;
    for (const issue of result.error.issues) this.report(issue, []);
  }

  /** Records the fault that an issue with the value at `base` stands for. */
  report(issue: Issue, base: Path): void {
    const path = [...base, ...issue.path];
    if (issue.code === "unrecognized_keys") {
      const known = issue.message.split(", ");
      for (const key of issue.keys) {
        const help = didYouMean(key, known) || ` The keys here are ${issue.message}`;
        this.fault([...path, key], `unknown key "${key}".${help}`, "key");
      }
      return;
    }
    if (issue.code === "invalid_key") {
      return this.fault(path, `the key "${String(path.at(-1))}" ${issue.issues[0].message}`, "key");
    }
    const { node, exists } = this.#find(path);
    const subject = subjectOf(path);
    if (!exists && node.children) return this.fault(path, `${subject} is missing`);
    let { message } = issue;
    if (issue.code === "invalid_union" && issue.errors.length > 0) {
      const ofRightKind = issue.errors.find((issues) => !issues.some(isWrongKind));
      if (ofRightKind) return ofRightKind.forEach((inner) => this.report(inner, path));
      const kinds = new Set(issue.errors.map(([first]) => first.message.replace("must be ", "")));
      message = `must be ${[...kinds].join(", or ")}`;
    }
    // What the file says, and never what was checked, which may hold a variable's secret value.
    const found = issue.code === "custom" ? "" : `, found ${describe(node.value)}`;
    const choices = choicesOf(issue);
    const help = choices && typeof node.value === "string" ? didYouMean(node.value, choices) : "";
    this.fault(path, `${subject} ${message}${found}${help && `.${help}`}`);
  }

  /** The deepest node on the path. */
  #find(path: Path): { node: YamlNode; keyAt: number; exists: boolean } {
    let entry = { node: this.#root, keyAt: this.#root.at };
    for (const key of path) {
      const child = entry.node.children?.get(key);
      if (!child) return { ...entry, exists: false };
      entry = child;
    }
    return { ...entry, exists: true };
  }

  #lineAt(offset: number): number {
    let [low, high] = [0, this.#lineStarts.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.#lineStarts[middle] <= offset) low = middle;
      else high = middle;
    }
    return low + 1;
  }

  #located(offset: number, message: string): string {
    const line = this.#lineAt(offset);
    return oneLine(`${this.name}:${line}:${offset - this.#lineStarts[line - 1] + 1}: ${message}`);
  }
}

/** The whole file as the schema reads it. Use `YamlFile` to add faults that a schema cannot see. */
export function parseYamlFile<T>(text: string, name: string, schema: z.ZodMiniType<T>): T {
  const file = new YamlFile(text, name);
  const value = file.check(schema);
  file.throwFaults();
  return value as T;
}

/** A schema's own messages win over these, and should read on from the key: "must be a port". */
function wordIssue(issue: z.core.$ZodRawIssue): string {
  switch (issue.code) {
    case "unrecognized_keys":
      return Object.keys((issue.inst as z.core.$ZodObject)._zod.def.shape).join(", ");
    case "invalid_type":
      return `must be ${KINDS[issue.expected] ?? issue.expected}`;
    case "too_small":
      if (issue.origin !== "number" && issue.minimum === 1) return "must not be empty";
      return `must be ${issue.inclusive ? "at least" : "above"} ${issue.minimum}${unitOf(issue)}`;
    case "too_big":
      return `must be ${issue.inclusive ? "at most" : "below"} ${issue.maximum}${unitOf(issue)}`;
    case "invalid_format":
      return `must match ${issue.pattern ?? issue.format}`;
  }
  const choices = choicesOf(issue);
  if (!choices) return "is not valid";
  return `must be ${choices.length > 1 ? "one of " : ""}${choices.join(", ")}`;
}

function unitOf({ origin }: { origin: string }): string {
  return origin === "string" ? " characters long" : origin === "array" ? " items long" : "";
}

function choicesOf(issue: object): string[] | undefined {
  const { values, options } = issue as { values?: unknown[]; options?: unknown[] };
  return (values ?? options)?.map(String);
}

function isWrongKind(issue: Issue): boolean {
  return issue.path.length === 0 && issue.code === "invalid_type";
}

function subjectOf(path: Path): string {
  const last = path.at(-1);
  if (last === undefined) return "the file";
  if (typeof last === "number") return `item ${last + 1} of ${subjectOf(path.slice(0, -1))}`;
  return `"${String(last)}"`;
}

function describe(value: unknown): string {
  if (value === null) return "nothing";
  if (value instanceof SpeltNumber) return value.text;
  if (Array.isArray(value)) return value.length > 0 ? "a list" : "an empty list";
  if (typeof value === "object") return "a mapping";
  const text = JSON.stringify(value).replace(/\/\/[^/]*@/, "//…@");
  return text.length > 60 ? `${text.slice(0, 59)}…` : text;
}
