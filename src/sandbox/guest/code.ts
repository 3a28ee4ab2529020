/** Code and data that the worker fetches from the host when it first needs them. All synchronous. */
import { type Bytes, toText } from "../../base/bytes.ts";
import { ask, askSource, started } from "./channel.ts";

type Exports = Record<string, unknown>;
type CommonJs = (
  module: object,
  exports: Exports,
  require?: (specifier: string) => unknown,
) => void;

/** Taken before the script's globals are sealed. */
export const evaluate = globalThis.eval;
const compiledAhead = new Map<string, CommonJs>();
const libraries = new Map<string, unknown>();
const stdlibFiles = new Map<string, { exports: Exports }>();

/** A file of the bundle's `assets/`. */
export function asset(name: string): Bytes {
  const bytes = ask(["asset", name]);
  if (!bytes) throw new Error(`this build of evidence lacks ${name}`);
  return bytes;
}

function compile(code: string, name: string): CommonJs {
  return evaluate(`(function(module,exports,require){${code}\n})\n//# sourceURL=evidence:${name}`);
}

/** For a guest that is about to wait for the host anyway. It runs none of them. */
export function compileOfferedModules(): void {
  for (const [kind, name, code] of started.offers) {
    if (kind === "stdlib" && code) compiledAhead.set(name, compile(code as string, name));
  }
}

/** `library<typeof import("../libraries/yaml.ts")>("yaml")`: a heavy dependency, loaded once. */
export function library<Library>(name: string): Library {
  if (!libraries.has(name)) {
    const module = { exports: {} };
    compile(toText(asset(`libraries/${name}.js`)), name)(module, module.exports);
    libraries.set(name, module.exports);
  }
  return libraries.get(name) as Library;
}

/** A user's source file, from the working folder if relative, pinned for resume. Null when there is none. */
export function sourceFile(path: string): string | null {
  return askSource("file", path);
}

/** The exports of `stdlib/NAME.ts`, pinned for resume. Null when there is no such module. */
export function stdlibModule(name: string, builtins: object): Exports | null {
  const loaded = stdlibFiles.get(name);
  if (loaded) return loaded.exports;
  const code = askSource<string | null>("stdlib", name);
  if (code === null) return null;
  const module = { exports: {} };
  stdlibFiles.set(name, module);
  (compiledAhead.get(name) ?? compile(code, name))(module, module.exports, (specifier: string) => {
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
  return askSource<string>("stdlib", "").split(" ");
}
