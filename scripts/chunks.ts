/**
 * Keeps the start-up path in few, small files. esbuild makes a chunk for each set of entry points that
 * share some code, which would scatter it over seventy files at a third of a millisecond each.
 */
import * as esbuild from "esbuild";
import { globSync } from "node:fs";
import { dirname, join, relative } from "node:path";

const root = join(import.meta.dirname!, "..");

/** Each list, with all that it imports and no earlier list has, becomes one chunk. */
const GROUPS = [
  ["src/cli/commands/run.ts", "src/run/programs/script.ts", "src/cli/main.ts"],
  ["src/effects/families/http.ts"],
  ["src/checks/prepare.ts", "src/checks/types/http.ts", "src/run/programs/checks.ts"],
];
/** What starts a worker before anything else loads. */
const ENTRY = ["src/main.ts", "src/sandbox/language.ts", "src/base/assets.ts"];

/** For each source file, the last group that it must load: its own, or the latest that it imports. */
async function groupsByFile(options: esbuild.BuildOptions): Promise<Map<string, number>> {
  const { metafile: { inputs } } = await esbuild.build({
    ...options,
    write: false,
    metafile: true,
    packages: "external",
  });
  const groups = new Map<string, number>();
  const visit = (file: string, group: number) => {
    if (groups.has(file) || !inputs[file]) return;
    groups.set(file, group);
    for (const { path, kind } of inputs[file].imports) {
      if (kind === "import-statement") visit(path, group);
    }
  };
  GROUPS.forEach((files, group) => files.forEach((file) => visit(file, group)));
  return groups;
}

/** Makes each file import its whole group, so that all entry points share all of it or none. */
export async function groupedChunks(options: esbuild.BuildOptions): Promise<esbuild.Plugin> {
  const groups = await groupsByFile(options);
  return {
    name: "grouped chunks",
    setup(build) {
      build.onLoad({ filter: /\.ts$/ }, ({ path }) => {
        const file = relative(root, path).replaceAll("\\", "/");
        if (ENTRY.includes(file)) return undefined;
        const imports = [ENTRY[0], ...GROUPS.slice(0, (groups.get(file) ?? 0) + 1).flat()]
          .map((member) => `import ${JSON.stringify(join(root, member))};`);
        return { contents: imports.join("") + Deno.readTextFileSync(path), loader: "ts" };
      });
    },
  };
}

/**
 * Marks the constants of js-yaml as free of side effects, so that its writer and schemas drop out.
 * Its table of escapes is looked up on use: filling it would start V8's optimiser.
 */
export const parserOfJsYaml: esbuild.Plugin = {
  name: "parser of js-yaml",
  setup(build) {
    build.onLoad({ filter: /js-yaml\.mjs$/ }, ({ path }) => ({
      contents: Deno.readTextFileSync(path)
        .replace(/^var simpleEscapeCheck = [^]*?\n}\n/m, "")
        .replace(/simpleEscape(?:Check|Map)\[(\w+)\]/g, "simpleEscapeSequence($1)")
        .replace(
          /^var ([\w$]+) = ([a-zA-Z`{][^]*?);\n(?=[^\s})\]])/gm,
          "var $1 = /* @__PURE__ */ (() => ($2))();\n",
        ),
    }));
  },
};

/** A file that esbuild made only to give one export of a chunk its name. */
const STUB =
  /\nimport\{(\w+) as (\w+)\}from"\.\/([^"]+)";(?:import"[^"]+";)*export\{\2 as (\w+)\};\n$/;

/** Promises of chunks, by name. Deno takes a third of a millisecond even for one that it has. */
const IMPORTED = "(globalThis.evidenceChunks??={})";

/**
 * Deno reads and parses, at start-up, every file that a literal `import()` names, so each name
 * becomes an expression. An import of a stub goes straight to its chunk, which is often loaded.
 */
export function rewriteLateImports(dist: string): void {
  const files = globSync(["main.js", "chunks/*.js"], { cwd: dist }).map((file) => join(dist, file));
  const code = new Map(files.map((file) => [file, Deno.readTextFileSync(file)]));
  const stubs = new Set<string>();
  for (const [file, text] of code) {
    const rewritten = text.replace(/import\("(\.\.?\/[^"]+\.js)"\)/g, (_, path: string) => {
      const target = join(dirname(file), path);
      const [, binding, , chunk, name] = STUB.exec(code.get(target) ?? "") ?? [];
      if (!chunk) return `import((0,"${path}"))`;
      stubs.add(target);
      const imported = `(${IMPORTED}["${chunk}"]??=import((0,"${dirname(path)}/${chunk}")))`;
      return `${imported}.then(m=>({${name}:m.${binding}}))`;
    });
    Deno.writeTextFileSync(file, rewritten);
  }
  for (const stub of stubs) Deno.removeSync(stub);
}

/** The chunks share the entry's code, so esbuild left `main.js` as a stub. That code takes its place. */
export function hoistEntry(dist: string): void {
  const main = join(dist, "main.js");
  const [, name] = /\nimport"\.\/chunks\/([^"]+)"/.exec(Deno.readTextFileSync(main))!;
  const code = Deno.readTextFileSync(join(dist, "chunks", name));
  // The assets are found from the place of this file.
  if (!code.includes("Deno.args") || !code.includes("import.meta.dirname")) {
    throw new Error(`${name} does not hold all of ${ENTRY.join(", ")}`);
  }
  Deno.writeTextFileSync(main, code.replace(/"\.\/(?=[\w-]+\.js")/g, '"./chunks/'));
  Deno.removeSync(join(dist, "chunks", name));
  for (const file of globSync("chunks/*.js", { cwd: dist }).map((file) => join(dist, file))) {
    const text = Deno.readTextFileSync(file);
    Deno.writeTextFileSync(file, text.replaceAll(`"./${name}"`, '"../main.js"'));
  }
}

/** esbuild's helpers are a chunk of their own. The start-up chunks need one line of it, so get a copy. */
export function inlineGlobHelper(dist: string): void {
  const folder = join(dist, "chunks");
  const GLOB = /(\w+)=(\w+=>\w+=>\{[^{}]*"Module not found in bundle: "[^{}]*\})/;
  const code = globSync("*.js", { cwd: folder })
    .map((file) => ({ file, text: Deno.readTextFileSync(join(folder, file)) }));
  const helpers = code.find(({ text }) => GLOB.test(text));
  if (!helpers) throw new Error("esbuild's glob helper has changed: update inlineGlobHelper");
  const [, local, definition] = GLOB.exec(helpers.text)!;
  const [, name] = new RegExp(`[{,]${local} as (\\w+)[,}]`).exec(helpers.text)!;
  const onlyGlob = new RegExp(`import\\{${name} as ([\\w$]+)\\}from"\\./${helpers.file}";`);
  for (const { file, text } of code) {
    const inlined = text.replace(onlyGlob, (_, alias) => `var ${alias}=${definition};`);
    if (inlined !== text) Deno.writeTextFileSync(join(folder, file), inlined);
  }
}
