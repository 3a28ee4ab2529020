/** Starts a script for `run` and `exec`. */
import { messageOf, UsageError } from "../base/errors.ts";
import { readTextFile } from "../base/text-file.ts";
import type { ScriptSpec } from "../run/programs/script.ts";
import { startRun } from "../run/start.ts";
import { languageOf, scriptPath } from "../sandbox/language.ts";
import { keepingForRun, stopSignal } from "./environment.ts";
import { conclude } from "./present.ts";
import { type RunFlags, startOptionsOf } from "./run-options.ts";

const TOOL_TIMEOUT_MS = 20_000;

export async function runScriptCommand(
  flags: RunFlags,
  script: Omit<ScriptSpec, "kind" | "input">,
): Promise<number> {
  const signal = stopSignal();
  const options = await startOptionsOf(flags);
  const spec: ScriptSpec = { kind: "script", ...script, input: inputOf(flags.input) };
  if (options.timeoutMs === undefined && options.mode === "tool") {
    options.timeoutMs = TOOL_TIMEOUT_MS;
  }
  const keeping = await keepingForRun(flags.store);
  return conclude(await startRun(keeping, { ...options, spec, signal }), keeping, flags.store);
}

function inputOf(flag: string | undefined): string | null {
  if (flag === undefined) return null;
  const text = flag.startsWith("@") ? readTextFile(flag.slice(1)) : flag;
  try {
    JSON.parse(text);
    return text;
  } catch (error) {
    // V8 quotes the text, which may hold a secret.
    const where = /at position.*/.exec(messageOf(error))?.[0];
    throw new UsageError(
      `--input is not JSON${
        where ? ` ${where}` : ""
      }. Quote it for the shell: --input '{"name":"value"}'`,
    );
  }
}

export function readScript(name: string): Pick<ScriptSpec, "name" | "path" | "source"> {
  const source = readTextFile(name, { anyBytes: languageOf(name) === "lua" });
  return { name, source, path: scriptPath(name) };
}
