/** Expectations on text, which a response's body, a command's output and a file share. */
import type { CelVariables, Condition } from "../base/cel.ts";
import { messageOf } from "../base/errors.ts";
import type { Path } from "../base/yaml-file.ts";
import type { Finding, Validation } from "./check-type.ts";
import { compare, parseComparison, parseJson } from "./comparison.ts";
import { oneOrMore, text } from "./fields.ts";
import { optional } from "./shapes.ts";

export const substrings = optional(oneOrMore(text), "Text that it must contain.");

export const structureFields = {
  json: optional(oneOrMore(text), 'Comparisons such as .items[0].state == "ok".'),
  expr: optional(oneOrMore(text), "CEL conditions that must be true."),
};

export const contentFields = {
  regex: optional(oneOrMore(text), "RE2 patterns that must be found in it."),
  ...structureFields,
};

export interface Expectations {
  contains?: string[];
  regex?: string[];
  json?: string[];
  expr?: string[];
}

export interface Content {
  /** `the body` */
  what: string;
  text: string;
  /** The types and the values of what `expr` sees. `json` is added to the values. */
  variables: CelVariables;
  values: Record<string, unknown>;
}

const conditions = new WeakMap<CelVariables, Map<string, Promise<Condition>>>();

async function conditionOf(source: string, variables: CelVariables): Promise<Condition> {
  const { compileCondition } = await import("../base/cel.ts");
  if (!conditions.has(variables)) conditions.set(variables, new Map());
  const known = conditions.get(variables)!;
  if (!known.has(source)) known.set(source, compileCondition(source, variables));
  return await known.get(source)!;
}

export async function isFound(pattern: string, subject: string): Promise<boolean> {
  return (await import("../base/linear-regex.ts")).regexFinds(pattern, subject);
}

/** Reports what `work` throws as a fault at `path`. */
export async function tryOut(
  validation: Validation,
  path: Path,
  work: () => unknown,
): Promise<void> {
  try {
    await work();
  } catch (error) {
    const key = path.findLast((step) => typeof step === "string");
    validation.fault(path, `bad ${key}: ${messageOf(error)}`);
  }
}

export async function validateContent(
  expect: Expectations | undefined,
  variables: CelVariables,
  validation: Validation,
): Promise<void> {
  for (const [at, pattern] of expect?.regex?.entries() ?? []) {
    await tryOut(validation, ["expect", "regex", at], () => isFound(pattern, ""));
  }
  for (const [at, source] of expect?.json?.entries() ?? []) {
    await tryOut(validation, ["expect", "json", at], () => parseComparison(source));
  }
  for (const [at, source] of expect?.expr?.entries() ?? []) {
    await tryOut(validation, ["expect", "expr", at], () => conditionOf(source, variables));
  }
}

export async function examineContent(expect: Expectations, content: Content): Promise<Finding[]> {
  const { what, text } = content;
  const findings: Finding[] = [];
  const search = (passed: boolean, expected: string, found: string) => {
    const lack = text === "" ? `${what} is empty` : "no match";
    findings.push({ passed, expected, found: passed ? found : lack, excerpt: text });
  };
  for (const part of expect.contains ?? []) {
    const quoted = JSON.stringify(part);
    search(text.includes(part), `${what} to contain ${quoted}`, `${what} contains ${quoted}`);
  }
  for (const pattern of expect.regex ?? []) {
    search(await isFound(pattern, text), `${what} to match /${pattern}/`, `${what} matches`);
  }
  let document: { value: unknown } | undefined;
  const json = () => (document ??= { value: readDocument(content) }).value;
  const guarded = (expected: string, work: () => Finding) => {
    try {
      findings.push(work());
    } catch (error) {
      findings.push({ passed: false, expected, found: messageOf(error), excerpt: text });
    }
  };
  for (const source of expect.json ?? []) {
    guarded(source, () => compare(parseComparison(source), json()));
  }
  for (const source of expect.expr ?? []) {
    const holds = await conditionOf(source, content.variables);
    guarded(source, () => {
      const passed = holds({
        ...content.values,
        get json() {
          return json();
        },
      });
      return { passed, expected: source, found: `the expression is ${passed}`, excerpt: text };
    });
  }
  return findings;
}

function readDocument({ what, text }: Content): unknown {
  if (text.trim() === "") throw new Error(`${what} is empty`);
  try {
    return parseJson(text.replace(/^\uFEFF/, ""));
  } catch {
    throw new Error(`${what} is not JSON`);
  }
}
