import { EffectError } from "../../base/errors.ts";
import { readTextFile } from "../../base/text-file.ts";
import { checkType } from "../check-type.ts";
import { anyText, text, textMap } from "../fields.ts";
import { listOf, optional, required } from "../shapes.ts";

export default checkType({
  description: "Runs a Lua or TypeScript file, which fails by raising or by returning false.",
  fields: {
    file: required(text, "Looked for beside the check file, then in the working folder."),
    args: optional(listOf(anyText), "The script's arguments."),
    env: optional(textMap, "Variables that win over the process's own."),
  },
  timeoutMs: null,

  validate(settings, validation) {
    if (!/\.(lua|ts|js|mjs)$/i.test(settings.file)) {
      const advice = "For another program, use the type command";
      return validation.fault(["file"], `a script must be .lua, .ts, .js or .mjs. ${advice}`);
    }
    settings.file = validation.locate(["file"], settings.file);
    if (isEmpty(settings.file)) {
      validation.fault(["file"], "this script is empty, so it checks nothing");
    }
  },

  start({ file }, host) {
    const options = { name: file, anyBytes: /\.lua$/i.test(file) };
    try {
      host.pin(`file:${file}`, () => readTextFile(host.admitSource(file), options));
    } catch { /* Its own attempt meets the same error, and the other checks still get results. */ }
  },

  writes: () => true,
  env: ({ env }) => env,

  async run({ file, args = [] }, attempt) {
    const name = file.slice(file.lastIndexOf("/") + 1);
    const { status, error, code, output } = await attempt.runScript({ name, path: file, args });
    if (status !== "passed") throw new EffectError(error ?? `${name} failed`, code);
    const { message } = Object(output);
    const said = typeof message === "string" && message !== "" ? message : undefined;
    const refusal = refusalIn(output);
    const found = said ?? refusal ?? `${name} succeeded`;
    return [{ passed: !refusal, expected: `${name} to succeed`, found }];
  },
});

/** A script that gives a verdict must give a yes. `ok` is what the modules' own checks return. */
function refusalIn(output: unknown): string | undefined {
  if (output === false) return "it returned false";
  const { passed = true, ok } = Object(output);
  if (passed === false || ok === false) {
    return `it returned ${ok === false ? "ok" : "passed"}: false`;
  }
  if (passed !== true) return 'it returned a "passed" that is neither true nor false';
}

function isEmpty(path: string): boolean {
  try {
    const { isFile, size } = Deno.statSync(path);
    return isFile && size === 0;
  } catch {
    return false;
  }
}
