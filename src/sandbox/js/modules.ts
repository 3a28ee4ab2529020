/** Loads a script and what it imports. Every import is ours to resolve, so none reaches Deno. */
import type * as vm from "node:vm";
import { messageOf } from "../../base/errors.ts";
import { didYouMean } from "../../base/suggest.ts";
import * as builtins from "../builtins/index.ts";
import { localWork, started } from "../guest/channel.ts";
import { library, sourceFile, stdlibModule, stdlibNames } from "../guest/code.ts";
import { isTypeScript, readsAsJavaScript } from "./javascript.ts";
import type { PlainScript } from "./plain-script.ts";

/** A fault in the source, found before any of it ran. */
export class SourceError extends Error {
  constructor(
    message: string,
    readonly code: string,
    readonly path: string,
    readonly line?: number,
  ) {
    super(message);
  }
}

const modules = new Map<string, vm.Module | Promise<vm.Module>>();
const syntax = () => library<typeof import("../libraries/syntax.ts")>("syntax");
let dropsTypeImports = false;
let nodeVm: typeof vm;

/** The user's files by path, and the exports of the embedded modules that they import. */
export const sources = new Map<string, string>();
export const embedded = new Map<string, object>();

/** Call it before the globals are sealed: Node's modules need them as they load. */
export async function prepareModules(): Promise<void> {
  nodeVm = await import("node:vm");
}

/** Loads the stripper ahead of its use, if this entry will need it. */
export async function prepareStripper(path: string, source: string): Promise<void> {
  if (isTypeScript(path) && !untypedModule(path, source)) await import("node:module");
}

/** A linked script. Its namespace is a module's own, or else what `evaluate` gives. */
export interface Entry {
  evaluate(): Promise<object | void>;
  namespace?: object;
}

/** Gives a plain script the namespaces that it imports. */
export function linkPlainScript({ imports, run }: PlainScript): Entry {
  sources.set(started.path, started.source);
  const namespaces = new Map(imports.map((specifier) => {
    try {
      return [specifier, namespaceOf(embeddedExports(specifier))];
    } catch (error) {
      throw cannotImport(specifier, started.path, error);
    }
  }));
  return { evaluate: () => run(...imports.map((specifier) => namespaces.get(specifier)!)) };
}

function namespaceOf(exports: Record<string, unknown>): object {
  const namespace = Object.create(null, { [Symbol.toStringTag]: { value: "Module" } });
  for (const name of Object.keys(exports).sort()) namespace[name] = exports[name];
  return Object.freeze(namespace);
}

/** The entry module, linked and ready to evaluate. */
export async function loadEntry(): Promise<vm.Module> {
  try {
    return await link(await remembered(started.path, () => compile(started.path, started.source)));
  } catch (error) {
    // `import { Type }` without the word `type` survives stripping; a full compile drops it.
    if (dropsTypeImports || !(error instanceof SourceError && error.code === "missing_export")) {
      throw error;
    }
    dropsTypeImports = true;
    modules.clear();
    return loadEntry();
  }
}

async function link(module: vm.Module): Promise<vm.Module> {
  try {
    if (module.status === "unlinked") await module.link(resolve);
    return module;
  } catch (error) {
    const missing = /module '(.*)' does not provide an export named '(.*)'/.exec(messageOf(error));
    if (!missing) throw error;
    const [, specifier, name] = missing;
    const path = [...sources].find(([, text]) => text.includes(specifier) && text.includes(name))
      ?.[0];
    const advice = didYouMean(name, Object.keys(embedded.get(specifier) ?? {}));
    const message = `"${specifier}" has no export named "${name}".${advice}`;
    throw importError(message, "missing_export", path ?? started.path, specifier);
  }
}

function importError(message: string, code: string, path: string, specifier: string): SourceError {
  const quoted = [`"${specifier}"`, `'${specifier}'`];
  const at =
    sources.get(path)?.split("\n").findIndex((line) => quoted.some((q) => line.includes(q))) ?? -1;
  return new SourceError(message, code, path, at < 0 ? undefined : at + 1);
}

async function resolve(specifier: string, importer: { identifier: string }): Promise<vm.Module> {
  try {
    if (/^evidence(\/|$)/.test(specifier)) {
      return await remembered(specifier, () => synthetic(specifier, embeddedExports(specifier)));
    }
    if (!/^\.{0,2}\//.test(specifier)) throw new Error(adviceFor(specifier));
    const path = resolvePath(importer.identifier, specifier);
    return await remembered(path, loadFile);
  } catch (error) {
    throw error instanceof SourceError
      ? error
      : cannotImport(specifier, importer.identifier, error);
  }
}

function cannotImport(specifier: string, importer: string, cause: unknown): SourceError {
  const message = `cannot import "${specifier}": ${messageOf(cause)}`;
  return importError(message, "import_error", importer, specifier);
}

function remembered(name: string, load: (name: string) => vm.Module | Promise<vm.Module>) {
  if (!modules.has(name)) modules.set(name, load(name));
  return modules.get(name)!;
}

function adviceFor(specifier: string): string {
  return specifier.startsWith("node:")
    ? 'a script reaches the outside only through "evidence". Import fs, shell, http, crypto or env from there'
    : 'a script imports only "evidence", "evidence/MODULE" and its own files. ' +
      'Bundle the package into one file beside the script, and import that as "./name.js"';
}

function resolvePath(importer: string, specifier: string): string {
  const parts = specifier.startsWith("/") ? [""] : importer.split(/[\\/]/).slice(0, -1);
  for (const part of specifier.split("/")) {
    if (part === ".." && parts.length > 1) parts.pop();
    else if (!/^\.{0,2}$/.test(part)) parts.push(part);
  }
  return parts.join("/");
}

function embeddedExports(specifier: string): Record<string, unknown> {
  const name = specifier.slice("evidence/".length);
  const exports = name === "" ? builtins : /^\w+$/.test(name) && stdlibModule(name, builtins);
  if (!exports) {
    throw new Error(
      `there is no such module.${
        didYouMean(name, stdlibNames()) || " `evidence modules` lists them."
      }`,
    );
  }
  embedded.set(specifier, exports);
  return { default: exports, ...exports };
}

function loadFile(path: string): vm.Module | Promise<vm.Module> {
  if (!/\.(m?[tj]s|json)$/i.test(path)) {
    throw new Error("name the file with its ending: .ts, .js, .mjs or .json");
  }
  const source = sourceFile(path);
  if (source === null) throw new Error(`there is no file ${path}`);
  return /\.json$/i.test(path)
    ? synthetic(path, { default: JSON.parse(source) })
    : compile(path, source);
}

function synthetic(identifier: string, exports: Record<string, unknown>): vm.Module {
  const module = new nodeVm.SyntheticModule(Object.keys(exports), () => {
    for (const [name, value] of Object.entries(exports)) module.setExport(name, value);
  }, { identifier });
  return module;
}

async function compile(path: string, source: string): Promise<vm.Module> {
  sources.set(path, source);
  if (!isTypeScript(path)) return instantiate(path, source, () => source);
  const untyped = !dropsTypeImports && untypedModule(path, source);
  if (untyped) return untyped;
  const { stripTypeScriptTypes } = await import("node:module");
  return instantiate(path, source, () => {
    try {
      if (!dropsTypeImports) return stripTypeScriptTypes(source);
    } catch (error) {
      if (syntax().findSyntaxProblem(source, true)) throw error;
    }
    return syntax().compileTypeScript(source);
  });
}

/** Spares the stripper, which takes 16 ms to load. */
function untypedModule(path: string, source: string): vm.Module | undefined {
  try {
    return readsAsJavaScript(path, source) ? moduleOf(path, source) : undefined;
  } catch {
    return undefined;
  }
}

function instantiate(path: string, source: string, toJavaScript: () => string): vm.Module {
  try {
    return moduleOf(path, toJavaScript());
  } catch (error) {
    const problem = syntax().findSyntaxProblem(source, isTypeScript(path));
    throw new SourceError(
      `SyntaxError: ${problem?.message ?? messageOf(error)}`,
      "syntax_error",
      path,
      problem?.line,
    );
  }
}

function moduleOf(path: string, code: string): vm.Module {
  return new nodeVm.SourceTextModule(code, {
    identifier: path,
    initializeImportMeta(meta) {
      const dirname = resolvePath(path, ".");
      Object.assign(meta, {
        url: `file://${encodeURI(path)}`,
        filename: path,
        dirname,
        main: path === started.path,
      });
    },
    importModuleDynamically: (specifier) => importLate(specifier, path),
  });
}

let linking: Promise<unknown> = Promise.resolve();

async function importLate(specifier: string, identifier: string): Promise<vm.Module> {
  // One at a time: a module cannot be linked twice at once.
  const linked = linking.then(() => resolve(specifier, { identifier })).then(link);
  linking = linked.catch(() => {});
  // By now effects may have happened, so it is not a fault found before anything ran.
  const module = await localWork(linked).catch((error) => {
    throw error instanceof SourceError ? Object.assign(error, { code: "script_error" }) : error;
  });
  if (module.status !== "evaluating") await module.evaluate();
  return module;
}
