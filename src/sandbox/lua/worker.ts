/** The Lua guest. */
import type { Bytes } from "../../base/bytes.ts";
import { args, input, receiveArguments } from "../builtins/run.ts";
import { connect, pass } from "../guest/channel.ts";
import { compileOfferedModules } from "../guest/code.ts";
import { makeDeterministic } from "../guest/deterministic.ts";
import { parseJson } from "../guest/exact-json.ts";
import { jsonText } from "../guest/json-text.ts";
import { reportLostErrors } from "../guest/lost-errors.ts";
import { rehearse, startLua } from "./environment.ts";
import { failWith } from "./failures.ts";

function onIdle(waiting: number): void {
  if (waiting === 0) failWith("the script waits for something that nothing can finish", "stalled");
}

/** The run ends with the main chunk, whatever its tasks are doing. */
async function run([wasm, image]: Bytes[]): Promise<void> {
  const connected = connect(onIdle);
  const runScript = startLua(wasm, image);
  makeDeterministic();
  jsonText(await rehearse(), "the rehearsal");
  const { name } = await connected;
  compileOfferedModules();
  receiveArguments(parseJson);
  const result = await runScript(name, args, input);
  reportLostErrors();
  try {
    pass(jsonText(result, "the result"));
  } catch (error) {
    failWith(error, "bad_result");
  }
}

addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  failWith(event.reason);
});

// The interpreter comes first, so that it starts while the host opens the store.
Object.assign(globalThis, { onmessage: ({ data }: MessageEvent) => run(data).catch(failWith) });
