import { existsSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./cli.ts";

export const IN_CI = Deno.env.get("CI") === "true";
/** Raises the counts of faults and generated cases. `.ci/run` sets it for the tests of faults. */
export const THOROUGH = Deno.env.get("EVIDENCE_TEST_THOROUGH") === "true";
export const VECTORS = join(ROOT, "../shared/vectors");

/** Where the scripts of `.ci/` install. */
export const CI_CACHE = join(
  Deno.env.get("XDG_CACHE_HOME") || join(Deno.env.get("HOME") ?? "/", ".cache"),
  "evidence-ci",
);
export const CI_PROGRAMS = join(CI_CACHE, "programs/bin");

/** The path of a program that `.ci/install-programs` pins; undefined until that has run. */
export function pinnedProgram(name: string) {
  return existsSync(join(CI_PROGRAMS, "../installed")) ? join(CI_PROGRAMS, name) : undefined;
}

export const testWithPinned = testWith("conda-forge: run .ci/install-programs", pinnedProgram(""));

/** The path of a program in PATH, in sbin or in `also`; undefined when it is not installed. */
export function findProgram(name: string, also: string[] = []) {
  const folders = [...(Deno.env.get("PATH") ?? "").split(":"), "/usr/sbin", "/sbin", ...also];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}

/** A `Deno.test` that skips visibly without `what`. In CI it fails, unless `what` is excused. */
export function testWith(what: string, present: unknown) {
  return (name: string, fn: (t: Deno.TestContext) => void | Promise<void>) => {
    if (present) return Deno.test(name, fn);
    const ignore = !IN_CI || Deno.env.get("EVIDENCE_TEST_WITHOUT") === what;
    Deno.test({ name: `${name} (needs ${what})`, ignore }, () => {
      throw new Error(`${what} is missing, and CI may not skip`);
    });
  };
}

export const testWithVectors = testWith("../shared/vectors", existsSync(VECTORS));
