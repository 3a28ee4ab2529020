/** Builds the self-contained bundle in dist/. `src/base/assets.ts` describes its layout. */
import * as esbuild from "esbuild";
import { cpSync, existsSync, globSync, readdirSync, rmSync } from "node:fs";
import { builtinModules } from "node:module";
import { join } from "node:path";
import {
  groupedChunks,
  hoistEntry,
  inlineGlobHelper,
  parserOfJsYaml,
  rewriteLateImports,
} from "./chunks.ts";

const root = join(import.meta.dirname!, "..");
const dist = join(root, "dist");

const common: esbuild.BuildOptions = {
  absWorkingDir: root,
  bundle: true,
  target: "esnext",
  minifyWhitespace: true,
  minifySyntax: true,
  legalComments: "eof",
  logLevel: "warning",
  loader: { ".wasm": "binary", ".css": "text", ".txt": "text" },
};

/** CommonJS dependencies require Node's modules, and count on an error for an optional package. */
const REQUIRE = "var require=(name)=>{const found=process.getBuiltinModule(name);" +
  "if(found)return found;" +
  'throw Object.assign(new Error("Cannot find module "+name),{code:"MODULE_NOT_FOUND"})};';

/** The host: each command, effect family and library is a chunk that loads when it is used. */
async function buildHost(): Promise<void> {
  const options: esbuild.BuildOptions = {
    ...common,
    entryPoints: ["src/main.ts"],
    outdir: dist,
    chunkNames: "chunks/[name]-[hash]",
    format: "esm",
    platform: "node",
    splitting: true,
    minify: true,
    // Deno knows Node's modules only by their prefixed names.
    alias: Object.fromEntries(
      builtinModules.filter((name) => !name.startsWith("node:")).map((
        name,
      ) => [name, `node:${name}`]),
    ),
    banner: { js: REQUIRE },
  };
  const plugins = [await groupedChunks(options), parserOfJsYaml];
  await esbuild.build({ ...options, plugins });
  rewriteLateImports(dist);
  hoistEntry(dist);
  inlineGlobHelper(dist);
}

/** One worker for each language that has a `src/sandbox/LANGUAGE/worker.ts`. */
function buildWorkers(): Promise<unknown> {
  const entryPoints = readdirSync(join(root, "src/sandbox"))
    .map((language) => ({ in: `src/sandbox/${language}/worker.ts`, out: `workers/${language}` }))
    .filter((entry) => existsSync(join(root, entry.in)));
  return esbuild.build({
    ...common,
    entryPoints,
    outdir: dist,
    format: "esm",
    platform: "browser",
    external: ["node:*"],
    alias: { evidence: "./src/sandbox/builtins/index.ts" },
  });
}

function buildGuestLibraries(): Promise<unknown> {
  return esbuild.build({
    ...common,
    entryPoints: globSync("src/sandbox/libraries/*.ts", { cwd: root }),
    outdir: join(dist, "assets/libraries"),
    format: "cjs",
    platform: "browser",
    minify: true,
  });
}

/** One file a module, with its share of core/: each file costs a round trip and a journal entry. */
function buildStdlib(): Promise<unknown> {
  const otherModules: esbuild.Plugin = {
    name: "other modules",
    setup(build) {
      build.onResolve({ filter: /^\.\/\w+\.ts$/ }, ({ path, kind, resolveDir }) => {
        const isModule = kind !== "entry-point" && resolveDir === join(root, "stdlib");
        return isModule ? { path, external: true } : undefined;
      });
    },
  };
  return esbuild.build({
    ...common,
    entryPoints: globSync("stdlib/*.ts", { cwd: root }),
    outdir: join(dist, "assets/stdlib"),
    format: "cjs",
    external: ["evidence"],
    plugins: [otherModules],
    // A module that imports another only when it needs it does so through the guest's `require`.
    supported: { "dynamic-import": false },
  });
}

/** Each `scripts/assets/NAME.ts` default-exports a function that writes into dist/assets. */
async function buildOtherAssets(): Promise<void> {
  const folder = join(root, "scripts/assets");
  for (const name of existsSync(folder) ? readdirSync(folder) : []) {
    const { default: write } = await import(`./assets/${name}`);
    await write(join(dist, "assets"));
  }
}

rmSync(dist, { recursive: true, force: true });
try {
  if (existsSync(join(root, "assets"))) {
    cpSync(join(root, "assets"), join(dist, "assets"), { recursive: true });
  }
  await Promise.all([buildHost(), buildWorkers(), buildGuestLibraries(), buildStdlib()]);
  await buildOtherAssets();
} finally {
  await esbuild.stop();
}
