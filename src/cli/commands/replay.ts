import { UsageError } from "../../base/errors.ts";
import { writeErr } from "../../base/terminal.ts";
import { replayRun } from "../../run/replay.ts";
import { languageOf } from "../../sandbox/language.ts";
import { command, storeFlag } from "../command.ts";
import { existingStore, keepingOf, stopSignal } from "../environment.ts";
import { present } from "../present.ts";
import { modeFlag, modeOf, timeoutOf } from "../run-options.ts";
import { readScript } from "../run-script.ts";

export default command({
  summary: "Run a recorded run again, with no outside effect",
  usage: "RUN [--script FILE]",
  examples: [
    "evidence replay 20261221-140502-k3x9q2m7",
    "evidence replay nightly-42 --script deploy.ts",
  ],
  flags: {
    script: { value: "FILE", help: "Replay with this edited script, and say where it diverges" },
    ...modeFlag,
    timeout: { value: "DURATION", help: "Limit the time of the replay" },
    ...storeFlag,
  },
  positionals: [1, 1],
  async run(flags, [run]) {
    const mode = modeOf(flags.mode);
    if (flags.script && !languageOf(flags.script)) {
      throw new UsageError("--script takes a .ts, .js, .mjs or .lua file");
    }
    const script = flags.script === undefined ? undefined : readScript(flags.script);
    const keeping = await keepingOf(await existingStore(flags.store));
    const report = await replayRun(keeping, run, {
      mode,
      script,
      timeoutMs: timeoutOf(flags.timeout) ?? null,
      signal: stopSignal().signal,
    });
    writeErr(`evidence: replayed run ${run}; nothing was performed\n`);
    return present(report, keeping.store);
  },
});
