/** Finds the command, runs it, and turns whatever goes wrong into a message and an exit code. */
import { EXIT, Failure, messageOf, UsageError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { paint, printable, writeErr, writeJson, writeOut } from "../base/terminal.ts";
import { VERSION } from "../base/version.ts";
import { COMMAND_NAMES, loadCommand } from "./catalog.ts";
import type { Command, CommandGroup } from "./command.ts";
import { parseArguments } from "./flags.ts";
import { failureOutput } from "./failure-output.ts";

export async function main(args: string[]): Promise<number> {
  for (const type of ["unhandledrejection", "error"]) {
    addEventListener(type, (event) => {
      event.preventDefault();
      const { reason, error } = event as PromiseRejectionEvent & ErrorEvent;
      explain(reason ?? error).then(Deno.exit);
    });
  }
  try {
    return await dispatch(args) ?? EXIT.passed;
  } catch (error) {
    return explain(error);
  }
}

async function dispatch(args: string[]): Promise<number | void> {
  const [first, ...rest] = args;
  if (first === "--version" || first === "-V" || first === "version") {
    return writeOut(`evidence ${VERSION}\n`);
  }
  if (first === "help" && rest.length > 0) return dispatch([...rest, "--help"]);
  if (first === undefined || first === "--help" || first === "-h" || first === "help") {
    (first ? writeOut : writeErr)(await (await import("./help.ts")).generalHelp());
    return first ? EXIT.passed : EXIT.usage;
  }
  const named = COMMAND_NAMES.includes(first);
  if (!named && !first.includes(".") && /^[\w][\w-]*$/.test(first)) {
    throw new UsageError(
      `unknown command "${first}".${
        didYouMean(first, COMMAND_NAMES) || " --help lists the commands"
      }`,
    );
  }
  const [name, own] = named ? [first, rest] : ["run", args];
  if (name === "run" || name === "exec") failureOutput.expectFrom(own);
  const loaded = await loadCommand(name);
  return "commands" in loaded ? runGroup(name, loaded, own) : runCommand(name, loaded, own);
}

async function runGroup(name: string, group: CommandGroup, args: string[]): Promise<number | void> {
  const [sub, ...rest] = args;
  if (Object.hasOwn(group.commands, sub)) {
    return runCommand(`${name} ${sub}`, group.commands[sub], rest);
  }
  const wantsHelp = sub === "--help" || sub === "-h";
  if (!wantsHelp && group.bare && (sub === undefined || sub.startsWith("-"))) {
    return runCommand(name, group.bare, args);
  }
  if (!wantsHelp && sub !== undefined) {
    const names = Object.keys(group.commands);
    throw new UsageError(
      `unknown command "${name} ${sub}".${
        didYouMean(sub, names) || ` There are ${names.join(", ")}`
      }`,
    );
  }
  (wantsHelp ? writeOut : writeErr)((await import("./help.ts")).groupHelp(name, group));
  return wantsHelp ? EXIT.passed : EXIT.usage;
}

async function runCommand(name: string, command: Command, args: string[]): Promise<number | void> {
  const { flags, positionals, help } = parseArguments(command, args);
  if (help) return writeOut((await import("./help.ts")).commandHelp(name, command));
  const [least, most] = command.positionals ?? [0, 0];
  if (positionals.length < least || positionals.length > most) {
    const problem = positionals.length < least
      ? "an argument is missing"
      : `unexpected argument "${positionals[most]}"`;
    throw new UsageError(`${problem}. Usage: evidence ${name} ${command.usage}`);
  }
  return command.run(flags, positionals);
}

async function explain(error: unknown): Promise<number> {
  const { Secrets } = await import("../run/secrets.ts");
  const known = error instanceof Failure;
  const text = known ? error.message : `internal error, please report it: ${messageOf(error)}`;
  const message = Secrets.ofEnvironment().mask(text);
  if (failureOutput.takeEnvelope(known ? error.code : "")) {
    const { errorEnvelope } = await import("../run/report.ts");
    writeJson(errorEnvelope(message, error), 0);
  }
  writeErr(`${paint("red", "evidence:", Deno.stderr)} ${printable(message)}\n`);
  if (!known && Deno.env.get("EVIDENCE_LOG") === "debug") console.error(error);
  return known ? error.exit : EXIT.failed;
}
