/** Starts Lua from its image, and joins the closures in it to their JavaScript functions. */
import type { Bytes } from "../../base/bytes.ts";
import { camelCase } from "../builtins/arguments.ts";
import * as builtins from "../builtins/index.ts";
import { GLOBALS } from "./api.ts";
import { failureNatives } from "./failures.ts";
import {
  adoptClosures,
  type Callable,
  type Closure,
  closureOf,
  type Native,
  prepareFunctions,
} from "./functions.ts";
import { readImage } from "./image.ts";
import { parseJson } from "./json.ts";
import { libraryFunctions, libraryNatives } from "./library.ts";
import { anchors, heap, mainState, resumeLua, startMachine } from "./machine.ts";
import { objectNatives } from "./objects.ts";
import { loadChunk, pop, pushKept, setField } from "./stack.ts";
import { asyncFunction, onMemoryError, taskNatives } from "./tasks.ts";
import { pushValue } from "./to-lua.ts";

export const NATIVES: Record<string, Native> = {
  ...failureNatives,
  ...libraryNatives,
  ...objectNatives,
  ...taskNatives,
  parse_json: parseJson,
};

/** Starts Lua, and gives the function that runs a script, from its name, arguments and input. */
export function startLua(wasm: Bytes, image: Bytes): Callable {
  startMachine(wasm, onMemoryError);
  const directory = readImage(image, heap);
  resumeLua(directory.anchors);
  prepareFunctions();
  adoptClosures(directory.closures, closureNamed);
  mirrorGlobal("_SERVER_PORT");
  pushKept(mainState, anchors.runScript);
  return asyncFunction(mainState, -1, "run");
}

/** `name` is that of a native, or the Lua name of a function: `fs.read_bytes`. */
export function closureNamed(name: string): Closure {
  if (name in NATIVES) return { native: NATIVES[name], name };
  const path = name.split(".").map(camelCase);
  let self: object = {};
  let member: object = path[0] in libraryFunctions ? libraryFunctions : builtins;
  for (const key of path) member = Reflect.get(self = member, key);
  return closureOf(member as Callable, name, self, true);
}

const REHEARSAL = `
  local list, _ <close> = ..., setmetatable({}, { __close = function() end })
  math.randomseed(string.unpack("jj", "0123456789abcdef"))
  return table.unpack(list)`;

/**
 * The engine compiles each part of Lua and of the bridge when it is first used. This runs the parts
 * that every script needs, in the time that the host takes to open the store.
 */
export function rehearse(): Promise<unknown> {
  loadChunk(mainState, REHEARSAL, "=rehearsal");
  const run = asyncFunction(mainState, -1, "one call");
  pop(mainState);
  return run([]) as Promise<unknown>;
}

/** What a builtin assigns to this JavaScript global goes to Lua's. */
function mirrorGlobal(name: string): void {
  Object.defineProperty(globalThis, name, {
    set(value) {
      pushKept(mainState, GLOBALS);
      pushValue(mainState, value);
      setField(mainState, name);
      pop(mainState);
    },
  });
}
