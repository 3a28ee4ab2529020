/** Code and data that the worker fetches from the host when it first needs them. All synchronous. */
import { type Bytes, toText } from "../../base/bytes.ts";
import { ask, unwrap } from "./channel.ts";

type Exports = Record<string, unknown>;

/** Taken before the script's globals are sealed. */
export const evaluate = globalThis.eval;
const libraries = new Map<string, unknown>();
const stdlibFiles = new Map<string, { exports: Exports }>();

/** A file of the bundle's `assets/`. */
export function asset(name: string): Bytes {
  const bytes = ask(["asset", name]);
  if (!bytes) throw new Error(`this build of evidence lacks ${name}`);
  return bytes;
}

function runCommonJs(code: string, name: string, module: object, require?: unknown): void {
  const wrapped = `(function(module,exports,require){${code}\n})\n//# sourceURL=evidence:${name}`;
  evaluate(wrapped)(module, (module as { exports: Exports }).exports, require);
}

/** `library<typeof import("../libraries/yaml.ts")>("yaml")`: a heavy dependency, loaded once. */
export function library<Library>(name: string): Library {
  if (!libraries.has(name)) {
    const module = { exports: {} };
    runCommonJs(toText(asset(`libraries/${name}.js`)), name, module);
    libraries.set(name, module.exports);
  }
  return libraries.get(name) as Library;
}

/** A user's source file, from the working folder if relative, pinned for resume. Null when there is none. */
export function sourceFile(path: string): string | null {
  return unwrap(toText(ask(["source", "file", path])!));
}

/** The exports of `stdlib/NAME.ts`, pinned for resume. Null when there is no such module. */
export function stdlibModule(name: string, builtins: object): Exports | null {
  const loaded = stdlibFiles.get(name);
  if (loaded) return loaded.exports;
  const code = unwrap<string | null>(toText(ask(["source", "stdlib", name])!));
  if (code === null) return null;
  const module = { exports: {} };
  stdlibFiles.set(name, module);
  runCommonJs(code, name, module, (specifier: string) => {
    if (specifier === "evidence") return builtins;
    const folders = name.split("/").slice(0, -1);
    for (const part of specifier.replace(/\.ts$/, "").split("/")) {
      if (part === "..") folders.pop();
      else if (part !== ".") folders.push(part);
    }
    return stdlibModule(folders.join("/"), builtins);
  });
  return module.exports;
}

/** The names of the embedded modules, for suggestions. */
export function stdlibNames(): string[] {
  return unwrap<string>(toText(ask(["source", "stdlib", ""])!)).split(" ");
}
