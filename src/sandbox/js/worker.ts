/** The JavaScript guest. The user's code is never this entry module; `modules.ts` loads it. */
import { receiveArguments } from "../builtins/run.ts";
import { connect, fail, localWork, pass, started } from "../guest/channel.ts";
import { makeDeterministic } from "../guest/deterministic.ts";
import { jsonText } from "../guest/json-text.ts";
import { reportLostErrors } from "../guest/lost-errors.ts";
import type { Preview } from "../protocol.ts";
import { describeFailure } from "./failure.ts";
import { sealGlobals } from "./globals.ts";
import {
  type Entry,
  linkPlainScript,
  loadEntry,
  prepareModules,
  prepareStripper,
} from "./modules.ts";
import { compilePlainScript, type PlainScript } from "./plain-script.ts";

type Namespace = { default?: unknown; main?: unknown };

let result: { text: string; exported: boolean } | undefined;

/** A script ends when nothing is pending; one that exports its result does not wait for timers. */
function onIdle(waiting: number, timers: number): void {
  if (result && waiting === (result.exported ? timers : 0)) {
    reportLostErrors();
    pass(result.text);
  } else if (waiting === 0) {
    const error = `${started.name}: the script waits for a promise that nothing can settle`;
    fail({ error, code: "stalled", file: started.name });
  }
}

/** Compiles a plain script, or loads what any other needs. */
async function prepare(script: Preview | null): Promise<PlainScript | undefined> {
  const plain = script && compilePlainScript(script.path, script.source);
  if (plain) return plain;
  await prepareModules();
  if (script) await prepareStripper(script.path, script.source);
}

/** Seals the sandbox, and links the script in it. */
async function load(plain: PlainScript | undefined): Promise<Entry> {
  receiveArguments(JSON.parse);
  makeDeterministic();
  sealGlobals();
  return plain ? linkPlainScript(plain) : await loadEntry();
}

async function run(preview: Preview | null): Promise<void> {
  const early = prepare(preview);
  await connect(onIdle);
  const wasRight = preview?.path === started.path && preview.source === started.source;
  const prepared = early.then((plain) => wasRight ? plain : prepare(started));
  const entry = await localWork(prepared.then(load));
  // One more microtask here could reorder the effects of a run that an earlier release paused.
  const namespace = (await entry.evaluate() ?? entry.namespace) as Namespace;
  if (namespace.main && !("default" in namespace) && !/\bmain\b[^]*\bmain\b/.test(started.source)) {
    const error = `${started.name} exports main, which nothing calls. Make it the default export`;
    return fail({ error, code: "script_error", file: started.name });
  }
  const value =
    await (typeof namespace.default === "function" ? namespace.default() : namespace.default);
  // `return error` for `throw error` must not pass a gate.
  if (value instanceof Error) throw value;
  try {
    // A default export that gives nothing is a main function, which may have set timers on purpose.
    result = { text: jsonText(value, "the result"), exported: value !== undefined };
  } catch (error) {
    fail(describeFailure(error, "bad_result"));
  }
}

addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  fail(describeFailure(event.reason));
});
addEventListener("error", (event) => {
  event.preventDefault();
  fail(describeFailure(event.error));
});

Object.assign(globalThis, {
  onmessage: ({ data }: MessageEvent) => run(data).catch((error) => fail(describeFailure(error))),
});
