import { toText } from "../../base/bytes.ts";
import type { ShellResult } from "../../effects/families/shell.ts";
import { checkType } from "../check-type.ts";
import { contentFields, examineContent, substrings, validateContent } from "../content.ts";
import { anyText, oneOrMore, text, textMap, whole } from "../fields.ts";
import { either, listOf, mapping, optional, required } from "../shapes.ts";

const VARIABLES = { status: "int", stdout: "string", stderr: "string", json: "dyn" };

const command = either(text, listOf(anyText, { mayBeEmpty: false }));

export default checkType({
  description: "Runs a command and examines its exit status and output.",
  fields: {
    command: required(command, "A line for /bin/sh, or a list: a program and its arguments."),
    cwd: optional(text, "The folder to run it in."),
    env: optional(textMap, "Variables to add."),
    stdin: optional(anyText, "Its input."),
    expect: optional(mapping({
      status: optional(oneOrMore(whole(0, 255)), "The exit status, or a list. 0 by default."),
      stdout: substrings,
      stderr: substrings,
      ...contentFields,
    })),
  },
  timeoutMs: null,

  async validate({ command, expect }, validation) {
    if ((typeof command === "string" ? command : command[0]).trim() === "") {
      validation.fault(["command"], '"command" is empty');
    }
    await validateContent(expect, VARIABLES, validation);
  },

  writes: () => true,

  async run({ command, cwd, env, stdin, expect = {} }, attempt) {
    // The shell would report only the last of several commands.
    if (typeof command === "string" && /[;\n]/.test(command.trim())) command = `set -e; ${command}`;
    const request = { command, cwd, env, stdin, idempotent: attempt.idempotent };
    const result = await attempt.call<ShellResult>("shell.exec", request);
    const [stdout, stderr] = [toText(result.stdout), toText(result.stderr)];
    const statuses = expect.status ?? [0];
    const values = { status: BigInt(result.status), stdout, stderr };
    const scope = { variables: VARIABLES, values };
    return [
      {
        passed: statuses.includes(result.status),
        expected: `exit ${statuses.join(" or ")}`,
        found: result.status < 0 ? "that a signal ended it" : `exit ${result.status}`,
        excerpt: stderr.trim() || stdout,
      },
      ...await examineContent({ ...expect, contains: expect.stdout }, {
        what: "stdout",
        text: stdout,
        ...scope,
      }),
      ...await examineContent({ contains: expect.stderr }, {
        what: "stderr",
        text: stderr,
        ...scope,
      }),
    ];
  },
});
