/**
 * Runs a plain script as a function, since `node:vm` takes as long to load as a worker to start.
 * Plain is: one file without types, whose imports come first and name only `evidence`, and which
 * exports at most a default. Whatever is in doubt, or wrong, is left to `modules.ts`.
 */
import { core } from "../../base/deno-core.ts";
import * as builtins from "../builtins/index.ts";
import { evaluate } from "../guest/code.ts";
import { readsAsJavaScript } from "./javascript.ts";

/** Past this, the extra parsing would cost more than it saves. */
const LONGEST_SOURCE = 32 * 1024;

const GAP = /\s+|\/\/.*|\/\*[^]*?\*\/|^#!.*/y;
const IMPORT =
  /import (?:\{([\w\s,]*)\}|\* as (\w+)|(\w+)) from (["'])(evidence(?:\/\w+)?)\4(?:;|(?=\n\s*(?!with|assert\s*\{)\w|\s*$))/y;
const EXPORT =
  /^export default (?:((?:async )?function)\b ?(\w*)(?= ?\()|(?![\s/@]|function|class|async\s*(?:function|\/)))/m;
/**
 * What a function would take differently from a module, even in a string or a comment. Above all
 * `import`, which here would reach Deno's own loader.
 */
const UNLIKE_A_MODULE =
  /\b(?:import|export|arguments)\b|(?<!\bfor )\bawait\b(?! [\w$])|<!--|-->|\$default/;

export interface PlainScript {
  /** The specifiers that it imports. */
  imports: string[];
  /** Takes their namespaces, and gives its own. */
  run(...namespaces: object[]): Promise<{ default?: unknown }>;
}

/** Runs none of the script. */
export function compilePlainScript(path: string, source: string): PlainScript | undefined {
  // An error's place is found by the path in its stack, so the URL must spell it the same.
  const url = `file://${path}`;
  if (source.length > LONGEST_SOURCE || URL.parse(url)?.pathname !== path) return undefined;
  const head = readsAsJavaScript(path, source) && readImports(source);
  const body = head && rewriteExport(source.slice(head.length));
  if (!head || !body || !isStatementList(body.code)) return undefined;
  // In a block, as in a module, two functions may not share a name.
  const block = `{${head.code}${body.code}\n;return{${body.namespace}}}`;
  const [compiled] = core?.evalContext?.(`"use strict";(async function(){${block}})`, url) ?? [];
  if (!compiled) return undefined;
  const start = compiled as PlainScript["run"];
  // A module that awaits settles one microtask later, and the order of its effects may hang on that.
  const awaits = body.code.includes("await") && !parses(body.code);
  const run: typeof start = (...namespaces) =>
    awaits ? start(...namespaces).then((namespace) => namespace) : start(...namespaces);
  return { imports: head.imports, run };
}

/** The leading imports as declarations, on the same lines. */
function readImports(source: string) {
  const head = { imports: [] as string[], code: "", length: 0 };
  while (true) {
    GAP.lastIndex = IMPORT.lastIndex = head.length;
    const [text, names, namespace, byDefault, , specifier] = GAP.exec(source) ??
      IMPORT.exec(source) ?? [];
    if (text === undefined) return head;
    if (specifier) {
      const pattern = namespace ??
        (byDefault ? `{default:${byDefault}}` : builtinsPattern(names, specifier));
      if (!pattern) return undefined;
      head.code += `const ${pattern}=arguments[${head.imports.push(specifier) - 1}];`;
    }
    head.code += text.replace(/.+/g, "");
    head.length += text.length;
  }
}

/** A name that is not a builtin may be a type's, and a module's names are not known yet. */
function builtinsPattern(list: string, specifier: string): string | undefined {
  const members = list.replace(/,\s*$/, "").split(",").map((member) => {
    const [, name, alias = name] = /^\s*(\w+)(?: as (\w+))?\s*$/.exec(member) ?? [];
    return Object.hasOwn(builtins, name) && `${name}:${alias}`;
  });
  return specifier === "evidence" && members.every(Boolean) ? `{${members}}` : undefined;
}

/** The rest of the script with its default export as a declaration, and the member that gives it. */
function rewriteExport(rest: string): { code: string; namespace: string } | undefined {
  const found = EXPORT.exec(rest);
  if (!found) return UNLIKE_A_MODULE.test(rest) ? undefined : { code: rest, namespace: "" };
  const [before, after] = [rest.slice(0, found.index), rest.slice(found.index + found[0].length)];
  const [, keywords, ownName] = found;
  // Where what comes before is whole, the export is not inside a string, a comment or a block.
  if (UNLIKE_A_MODULE.test(before + after) || !isStatementList(before)) return undefined;
  // A class's field takes one expression, as the export does, where `const` would take a list.
  if (!keywords && !isStatementList(`(class{value=${after}\n})`)) return undefined;
  const name = ownName || "$default";
  const declaration = keywords ? `${keywords} ${name}` : `const ${name}=`;
  return { code: `${before};${declaration}${after}`, namespace: `default:${name}` };
}

/** Whether it parses outside any function, where `return` and a stray brace are errors. */
function isStatementList(code: string): boolean {
  return parses(code.replace(/\b(for )?await\b/g, (_, loop) => loop ?? "void"));
}

function parses(script: string): boolean {
  try {
    evaluate(`"use strict";throw 0;${script}`);
  } catch (thrown) {
    return thrown === 0;
  }
  return false;
}
