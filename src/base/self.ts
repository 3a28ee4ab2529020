const V8_FLAGS = [
  // A young generation of fixed size saves collections at start-up, and keeps memory level.
  "--min-semi-space-size=8",
  "--max-semi-space-size=8",
  // Deno's code cache holds only what V8 compiled at once, so V8 is made to compile all of it.
  "--no-lazy",
  // Loops and patterns that run only at start-up are not worth compiling to machine code.
  "--baseline-batch-compilation-threshold=120000",
  "--regexp-tier-up-ticks=1000",
  "--invocation-count-for-maglev-osr=500",
  // Each thread would map its own copy of V8's built-in code, and Lua's compiler has inlined already.
  "--no-short-builtin-calls",
  "--no-wasm-inlining",
  // Most runs end within a thousand effects, which repay the quick optimiser and not the slow one.
  // Below this count, Deno's own start of a worker would set it off.
  "--invocation-count-for-maglev=250",
  "--minimum-invocations-after-ic-update=20",
  "--invocation-count-for-turbofan=15000",
];

/** The same as `bin/evidence` and the Dockerfile pass. */
export const DENO_FLAGS = [
  ..."--quiet --allow-all --no-config --no-lock --no-npm --no-remote".split(" "),
  ..."--unstable-worker-options --unstable-net".split(" "),
  `--v8-flags=${V8_FLAGS}`,
];

/** What `bin/evidence` and the Dockerfile set for Deno. */
const DENO_SETTINGS = {
  DENO_DISABLE_NODE_SHIM: "1",
  DENO_NO_UPDATE_CHECK: "1",
  DENO_NO_PACKAGE_JSON: "1",
};

/** The variables as the user set them, before the launcher put some aside and added its own. */
export function outerVariables(): [name: string, value: string][] {
  return Object.entries(Deno.env.toObject())
    .filter(([name]) => Deno.build.standalone || !Object.hasOwn(DENO_SETTINGS, name))
    .map(([name, value]) => [name.replace(/^EVIDENCE_OUTER_/, ""), value]);
}

/** Deno does not start without a name for its cache folder, even one that it cannot write. */
function cacheFolder(): string {
  const { env } = Deno;
  const home = env.get("HOME");
  const caches = env.get("XDG_CACHE_HOME") ||
    home && `${home}/${Deno.build.os === "darwin" ? "Library/Caches" : ".cache"}`;
  return env.get("DENO_DIR") || `${caches || "/dev/null"}/deno`;
}

/** The code that the next run will execute, with the key in its hands. */
export function installedPaths(): string[] {
  if (Deno.build.standalone) return [Deno.execPath()];
  const bundle = decodeURIComponent(new URL(".", Deno.mainModule).pathname);
  return [Deno.execPath(), bundle, `${bundle}../bin/evidence`, cacheFolder()];
}

/** How to start this same build as a child process. A child that inherits nothing needs `env`. */
export function selfCommand(
  args: string[],
): { program: string; args: string[]; env: Record<string, string> } {
  const program = Deno.execPath();
  if (Deno.build.standalone) return { program, args, env: {} };
  const env = { DENO_DIR: cacheFolder(), ...DENO_SETTINGS };
  return { program, args: ["run", ...DENO_FLAGS, Deno.mainModule, ...args], env };
}
