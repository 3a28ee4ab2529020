import { concatBytes } from "../../base/bytes.ts";
import { parseDuration } from "../../base/duration.ts";
import { EXIT, UsageError } from "../../base/errors.ts";
import { writeOut } from "../../base/terminal.ts";
import { decodeText } from "../../base/text-file.ts";
import { keepInputExact, MAX_MESSAGE_BYTES, TOO_LARGE } from "../../mcp/lines.ts";
import { scriptFolder, type Setup } from "../../mcp/setup.ts";
import type { Envelope } from "../../run/report.ts";
import { command, type CommandGroup, type FlagValues, storeFlag } from "../command.ts";
import { actorOf, keepingForRun, pushIfAsked, stopSignal } from "../environment.ts";
import { failureOutput } from "../failure-output.ts";
import { actorFlag, labelFlag, labelsOf, policiesOf, policyFlags } from "../run-options.ts";

const journalFlags = {
  ...policyFlags,
  record: { help: "Keep the replay data after each run" },
  ...labelFlag,
  ...actorFlag,
  ...storeFlag,
} as const;

const setupFlags = {
  "scripts": { value: "FOLDER", many: true, help: "Let calls run and import the files in here" },
  "timeout": {
    value: "DURATION",
    help: "Each run's limit, which a call can only lower (20s, and a call may ask for 5m)",
  },
  "allow-self-approval": { help: "Let the agent answer its own gates; the journal says so" },
  ...journalFlags,
  "approve-writes": { help: "Hold every write, even one that a policy allows" },
} as const;

const askingFlags = {
  "approval-wait": { value: "DURATION", help: "How long one call waits for a person (30s)" },
  "no-elicitation": { help: "Take decisions only from the store, and never from the client" },
} as const;

/** The agent and its user get different names, or each approval would read as a self-approval. */
function partiesOf({ actor }: { actor?: string }): { agent: string; user: string } {
  const name = actorOf(actor);
  return actor || Deno.env.get("EVIDENCE_ACTOR")
    ? { agent: name, user: `user of ${name}` }
    : { agent: `agent of ${name}`, user: name };
}

function journalOf(flags: FlagValues<typeof journalFlags>) {
  const [actor, labels] = [partiesOf(flags).agent, labelsOf(flags.label)];
  return { actor, labels, policies: policiesOf(flags), record: flags.record };
}

function setupOf(flags: FlagValues<typeof setupFlags>): Setup {
  const timeoutMs = flags.timeout === undefined
    ? undefined
    : parseDuration(flags.timeout, "--timeout");
  if (timeoutMs === 0) throw new UsageError("--timeout must be more than 0");
  const folders = flags.scripts.map(scriptFolder);
  return { ...journalOf(flags), folders, timeoutMs, selfApproval: flags["allow-self-approval"] };
}

function askingOf(flags: FlagValues<typeof askingFlags & typeof actorFlag>) {
  const approvalWaitMs = parseDuration(flags["approval-wait"] ?? "30s", "--approval-wait");
  return { approvalWaitMs, elicits: !flags["no-elicitation"], user: partiesOf(flags).user };
}

/** The flags that give `mcp call` the server's set-up. */
function flagsForChild(flags: FlagValues<typeof setupFlags>): string[] {
  return (Object.keys(setupFlags) as (keyof typeof setupFlags)[]).flatMap((name) =>
    [flags[name]].flat().flatMap((value) =>
      typeof value === "string" ? `--${name}=${value}` : value ? `--${name}` : []
    )
  );
}

async function argumentsFromStdin(): Promise<unknown> {
  const pieces: Uint8Array[] = [];
  let length = 0;
  for await (const piece of Deno.stdin.readable) {
    if ((length += piece.length) > MAX_MESSAGE_BYTES) throw new UsageError(TOO_LARGE, "too_large");
    pieces.push(piece.slice());
  }
  const text = decodeText(concatBytes(pieces), "stdin");
  try {
    const value = JSON.parse(text);
    keepInputExact(value, text);
    return value;
  } catch {
    throw new UsageError("stdin must hold the tool's arguments, as JSON", "bad_arguments");
  }
}

const serve = command({
  summary: "Serve scripts and checks to an agent over MCP, or guard another MCP server",
  usage: "[--scripts FOLDER] [--policy FILE] [FLAG…]",
  examples: ["evidence mcp", "evidence mcp --scripts /srv/runbooks --policy /etc/agent.yaml"],
  flags: { ...setupFlags, ...askingFlags },
  async run(flags) {
    const [signal, setup, asking] = [stopSignal().signal, setupOf(flags), askingOf(flags)];
    // A bad policy, store or key stops the server now, and not each call later.
    await (await import("../../run/start.ts")).enforcerOf({ ...setup, cwd: Deno.cwd() });
    const { store } = await keepingForRun(flags.store);
    const { serveTools } = await import("../../mcp/server.ts");
    await serveTools({ ...asking, setup, store, signal, flags: flagsForChild(flags) });
  },
});

const call = command({
  summary: "Make one of the server's tool calls: its arguments on stdin, its envelope on stdout",
  usage: "TOOL [--scripts FOLDER] [--policy FILE] [FLAG…]",
  examples: [`echo '{"script":"return 6 * 7","language":"lua"}' | evidence mcp call evidence_run`],
  flags: setupFlags,
  positionals: [1, 1],
  async run(flags, [tool]) {
    failureOutput.expect(true);
    const setup = setupOf(flags);
    const input = await argumentsFromStdin();
    const signal = stopSignal().signal;
    const { readCall } = await import("../../mcp/tools.ts");
    const { performCall } = await import("../../mcp/call.ts");
    const { refusalOf } = await import("../../mcp/advice.ts");
    let opened: ReturnType<typeof keepingForRun> | undefined;
    const openKeeping = () => opened ??= keepingForRun(flags.store);
    let envelope: Envelope;
    let failedExit: number = EXIT.failed;
    try {
      envelope = await performCall(readCall(setup, tool, input), setup, openKeeping, signal);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      [envelope, failedExit] = [refusalOf(error), error.exit];
    }
    failureOutput.expect(false);
    writeOut(`${JSON.stringify(envelope)}\n`);
    if (opened && envelope.run) await pushIfAsked(await opened, envelope.run);
    return envelope.ok ? EXIT.passed : failedExit;
  },
});

const wrap = command({
  summary: "Put policy, approval and the journal in front of any stdio MCP server",
  usage: "[--policy FILE] [FLAG…] -- COMMAND…",
  examples: ["evidence mcp wrap --policy files.yaml -- mcp-server-filesystem /srv/site"],
  flags: {
    name: { value: "NAME", help: "What listings call the server (its command's name)" },
    ...journalFlags,
    ...askingFlags,
  },
  positionals: [1, Infinity],
  stopsAt: () => true,
  async run(flags, argv) {
    const options = { ...askingOf(flags), run: journalOf(flags), signal: stopSignal().signal };
    const keeping = await keepingForRun(flags.store);
    const { wrapServer } = await import("../../mcp/wrap/wrap.ts");
    await wrapServer({ ...options, keeping, argv, name: flags.name })
      .finally(() => pushIfAsked(keeping));
  },
});

export default {
  summary: serve.summary,
  bare: serve,
  commands: { wrap, call },
} satisfies CommandGroup;
