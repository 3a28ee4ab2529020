import { writeJson } from "../../base/terminal.ts";
import type { Program, ProgramSpec } from "../../effects/program.ts";
import { Guest } from "../../sandbox/guest-worker.ts";
import { runScript } from "../../sandbox/host.ts";
import { offersFor } from "../../sandbox/sources.ts";

export interface ScriptSpec extends ProgramSpec {
  kind: "script";
  /** Absolute, with links left as they are: imports are found beside the name that the user gave. */
  path: string;
  /** JSON text. */
  input: string | null;
}

export default function scriptProgram(spec: ScriptSpec): Program {
  let guest: Guest | undefined;
  return {
    begin(seedOf) {
      guest = new Guest(spec, { seed: seedOf(""), clock: [] }, offersFor(spec.source));
    },
    run(host) {
      const script = { ...spec, ownsStdout: host.mode === "script" };
      return runScript(host, host.lane(""), script, guest);
    },
    present(output, mode) {
      if (mode === "script" && output !== null && output !== undefined) writeJson(output);
    },
  };
}
