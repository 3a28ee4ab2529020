/** JavaScript functions that Lua can call. One that returns a promise makes its caller wait. */
import { messageOf } from "../../base/errors.ts";
import { disk, fs, process, shell, template } from "../builtins/index.ts";
import { callBlocking } from "../guest/blocking.ts";
import { withoutWaiting } from "../guest/channel.ts";
import { type Pointer, SENTINEL, type State, TYPE, upvalueIndex } from "./api.ts";
import { pushError } from "./failures.ts";
import { Reader } from "./from-lua.ts";
import { anchors, functionPointer, lua, unwindsLua } from "./machine.ts";
import { dropSecond, keep, pop, pushKept, pushString, setField } from "./stack.ts";
import { canWait, pushLuaFunction, takeAwaited, waitFor } from "./tasks.ts";
import { pushResults } from "./to-lua.ts";

export type Callable = (...args: unknown[]) => unknown;

/** Works on Lua's stack as a C function does. Gives its number of results, or a promise of one. */
export type Native = (L: State) => number | Promise<unknown>;

const AsyncFunction = (async () => {}).constructor;

/** Scripts count on these to let no other task in, and to work in any callback. */
const BLOCKING = new Set<unknown>([
  ...Object.values(fs),
  ...Object.values(disk),
  process.list,
  process.isRunning,
  process.kill,
  template.render,
]);

export interface Closure {
  native: Native;
  name: string;
  original?: Callable;
}

/** By the address of the userdata that is each closure's first upvalue. The image's are names until used. */
let closures = new Map<Pointer, Closure | string>();
let closureNamed: (name: string) => Closure;
const OWNER = upvalueIndex(2);

let dispatcher: Pointer;
let continuation: Pointer;
let release: Pointer;

/** Each machine gets the same three pointers, so those in an image stay good. */
export function prepareFunctions(): void {
  dispatcher = functionPointer((L) =>
    runNative(L, closureAt(L, upvalueIndex(1))?.native ?? collected)
  );
  continuation = functionPointer((L, _status, _context) => runNative(L, pushAwaited));
  release = functionPointer((L) => {
    closures.delete(lua.lua_topointer(L, 1));
    return 0;
  });
}

export function createTokenMetatable(L: State): void {
  lua.lua_createtable(L, 0, 1);
  lua.lua_pushcclosure(L, release, 0);
  setField(L, "__gc");
  anchors.tokenMetatable = keep(L);
}

/** Throws unless `find` leads back from each name to its function. */
export function closureNames(find: typeof closureNamed): [Pointer, string][] {
  return [...closures as Map<Pointer, Closure>].map(([token, { name, original }]) => {
    if (find(name).original !== original) throw new Error(`the Lua name ${name} is ambiguous`);
    return [token, name];
  });
}

export function adoptClosures(names: [Pointer, string][], find: typeof closureNamed): void {
  closures = new Map(names);
  closureNamed = find;
}

function closureAt(L: State, tokenIndex: number): Closure | undefined {
  const token = lua.lua_topointer(L, tokenIndex);
  let closure = closures.get(token);
  if (typeof closure === "string") closures.set(token, closure = closureNamed(closure));
  return closure;
}

/** Only a `__gc` metamethod can still reach what was collected along with its own object. */
export function collected(): never {
  throw new Error("this value has already been garbage-collected");
}

function pushAwaited(L: State): number {
  return pushResults(L, takeAwaited());
}

function runNative(L: State, native: Native): number {
  const top = lua.lua_gettop(L);
  let outcome;
  try {
    outcome = native(L);
  } catch (thrown) {
    if (unwindsLua(thrown)) throw thrown;
    lua.lua_settop(L, Math.min(top, lua.lua_gettop(L)));
    pushError(L, thrown);
    return lua.lua_error(L);
  }
  if (typeof outcome === "number") return outcome;
  waitFor(outcome);
  lua.lua_pushlightuserdata(L, SENTINEL.waiting);
  return lua.lua_yieldk(L, 1, 0, continuation);
}

/** `owner` is the stack index of the table whose method this is. */
export function pushNative(L: State, closure: Closure, owner?: number): void {
  closures.set(lua.lua_newuserdatauv(L, 0, 0), closure);
  pushKept(L, anchors.tokenMetatable);
  lua.lua_setmetatable(L, -2);
  if (owner) lua.lua_pushvalue(L, owner);
  lua.lua_pushcclosure(L, dispatcher, owner ? 2 : 1);
}

/** Pushes `fn`. As a method of `self`, whose table is at `owner`, it works with both `.` and `:`. */
export function pushFunction(
  L: State,
  fn: Callable,
  name: string,
  self?: object,
  owner?: number,
): void {
  if (!pushLuaFunction(L, fn)) pushNative(L, closureOf(fn, name, self, !!owner), owner);
}

export function closureOf(
  fn: Callable,
  name: string,
  self: object | undefined,
  hasOwner: boolean,
): Closure {
  const native: Native = (L) => {
    const args = readArguments(L, hasOwner && isCalledOnOwner(L) ? 2 : 1, name);
    const call = () => fn.apply(self, args);
    if (BLOCKING.has(fn) || (fn === shell.exec && !canWait(L))) {
      return pushResults(L, callBlocking(call));
    }
    const result = canWait(L) ? call() : callWithoutWaiting(call, fn, name);
    return result instanceof Promise ? result : pushResults(L, result);
  };
  return { native, name, original: fn };
}

function readArguments(L: State, first: number, name: string): unknown[] {
  try {
    return new Reader(L).readFrom(first);
  } catch (thrown) {
    throw unwindsLua(thrown) ? thrown : new TypeError(`${name}: ${messageOf(thrown)}`);
  }
}

/** Whether the first argument is the method's own table, or inherits from it. */
function isCalledOnOwner(L: State): boolean {
  if (lua.lua_type(L, 1) !== TYPE.table) return false;
  lua.lua_pushvalue(L, 1);
  for (let step = 0; step < 16 && !lua.lua_rawequal(L, -1, OWNER); step++) {
    if (!lua.lua_getmetatable(L, -1)) break;
    pushString(L, "__index");
    lua.lua_rawget(L, -2);
    dropSecond(L);
    dropSecond(L);
  }
  const found = lua.lua_rawequal(L, -1, OWNER) !== 0;
  pop(L);
  return found;
}

/** Refuses before an effect starts: the script must not be told "no" about a write that happens. */
function callWithoutWaiting(call: () => unknown, fn: Callable, name: string): unknown {
  const reason = `${name} has to wait, and Lua cannot wait inside a callback of string.gsub, ` +
    "table.sort, tostring, coroutine.close or another C function. Call it before, or in an ordinary loop";
  if (fn instanceof AsyncFunction) throw new Error(reason);
  const result = withoutWaiting(reason, call);
  if (!(result instanceof Promise)) return result;
  result.catch(() => {});
  throw new Error(reason);
}

/** The JavaScript function behind the value at `index`, if there is one. */
export function originalFunction(L: State, index: number): Callable | undefined {
  if (lua.lua_tocfunction(L, index) !== dispatcher) return undefined;
  lua.lua_getupvalue(L, index, 1);
  const closure = closureAt(L, -1);
  pop(L);
  return closure?.original;
}
