/** Lua functions that JavaScript can call. Each call is a task: a coroutine that promises resume. */
import { messageOf } from "../../base/errors.ts";
import { type Pointer, REGISTRY, type State, STATUS } from "./api.ts";
import { failureOf, failWith, keepErrorValue, LuaError, noteMemoryError } from "./failures.ts";
import { Reader } from "./from-lua.ts";
import { type Callable, collected, type Native, pushFunction, pushNative } from "./functions.ts";
import { anchors, lua, mainState, unwindsLua } from "./machine.ts";
import { keep, pushKept, readString, scratch } from "./stack.ts";
import { pushValue } from "./to-lua.ts";

/**
 * How long a Lua function is kept for JavaScript, whose garbage collector must not decide that. A
 * function that a callback returns, such as a handler's `sse`, lasts one call: a server stays flat.
 */
export type Lifetime = "run" | "one call";

interface Task {
  thread: State;
  fn: Callable;
  args: unknown[];
  awaiting?: Promise<unknown>;
  awaited?: PromiseSettledResult<unknown>;
  outcome?: { value: unknown } | LuaError;
}

const references = new WeakMap<Callable, number>();
const keptForRun = new Map<Pointer, Callable>();
let current: Task;
/** How many of the running coroutine's resumers cannot wait. */
let blockedResumers = 0;

/** The Lua function at `index`. It starts when the running task next waits, and gives one result. */
export function asyncFunction(L: State, index: number, lifetime: Lifetime): Callable {
  const address = lua.lua_topointer(L, index);
  const known = keptForRun.get(address);
  if (known) return known;
  const fn: Callable = async (...args) => {
    await undefined;
    if (!references.has(fn)) throw new Error("a function that a callback returns can run once");
    try {
      return await runTask(fn, args);
    } finally {
      if (lifetime === "one call") release(fn);
    }
  };
  lua.lua_pushvalue(L, index);
  references.set(fn, keep(L));
  if (lifetime === "run") keptForRun.set(address, fn);
  return fn;
}

function release(fn: Callable): void {
  const reference = references.get(fn);
  if (references.delete(fn)) lua.luaL_unref(mainState, REGISTRY, reference!);
}

/** Pushes the Lua function that `fn` stands for, if there is one. */
export function pushLuaFunction(L: State, fn: Callable): boolean {
  const reference = references.get(fn);
  if (reference !== undefined) pushKept(L, reference);
  return reference !== undefined;
}

/** Once the interpreter has halted, no task goes on. */
let halted: Promise<never> | undefined;

async function runTask(fn: Callable, args: unknown[]): Promise<unknown> {
  const task: Task = { thread: 0, fn, args };
  let anchor = 0;
  while (!halted && !task.outcome) {
    try {
      if (!anchor) {
        task.thread = lua.lua_newthread(mainState);
        anchor = keep(mainState);
        pushKept(task.thread, anchors.taskBody);
      }
      resume(task);
    } catch (thrown) {
      halted = new Promise(() => {});
      failWith(thrown);
    }
    if (!halted && !task.outcome) [task.awaited] = await Promise.allSettled([task.awaiting]);
  }
  if (halted) return halted;
  lua.luaL_unref(mainState, REGISTRY, anchor);
  if (task.outcome instanceof LuaError) throw task.outcome;
  return task.outcome!.value;
}

function resume(task: Task): void {
  current = task;
  const status = lua.lua_resume(task.thread, 0, 0, scratch());
  if (status > STATUS.yielded) task.outcome = failureOf(readString(task.thread, -1));
}

export function canWait(L: State): boolean {
  return blockedResumers === 0 && lua.lua_isyieldable(L) !== 0;
}

/** Says what the running task, which is about to yield, waits for. */
export function waitFor(promise: Promise<unknown>): void {
  current.awaiting = promise;
}

/** The result of what the running task waited for. */
export function takeAwaited(): unknown {
  const awaited = current.awaited!;
  current.awaited = current.awaiting = undefined;
  if (awaited.status === "rejected") throw awaited.reason;
  return awaited.value;
}

export const onMemoryError = (): void => noteMemoryError(current.thread);

/** `prelude/tasks.lua` is the other half of these. */
export const taskNatives: Record<string, Native> = {
  set_task_body(L) {
    anchors.taskBody = keep(L);
    return 0;
  },
  /** `(handler)`: the arguments for `xpcall`. */
  begin_task(L) {
    const { fn, args } = current;
    lua.luaL_checkstack(L, args.length + 8, 0);
    pushLuaFunction(L, fn);
    lua.lua_pushvalue(L, 1);
    for (const value of args) pushValue(L, value);
    return args.length + 2;
  },
  /** `(result)` */
  resolve_task(L) {
    try {
      current.outcome = { value: new Reader(L, "one call").read(1) };
    } catch (thrown) {
      if (unwindsLua(thrown)) throw thrown;
      current.outcome = new LuaError(`cannot return this: ${messageOf(thrown)}`, "bad_result");
    }
    return 0;
  },
  /** `(message, error value)` */
  reject_task(L) {
    current.outcome = keepErrorValue(L, failureOf(readString(L, 1)));
    return 0;
  },
  /** `(fn)`: starts a task that raises nothing, and gives a function that waits for its end. */
  spawn(L) {
    const done = asyncFunction(L, 1, "one call")();
    pushFunction(L, () => done, "await");
    return 1;
  },
  /** `(fn)`: a stand-in for a builtin to call once, after which `fn` can be collected. */
  once(L) {
    pushNative(L, { native: collected, name: "once", original: asyncFunction(L, 1, "one call") });
    return 1;
  },
  /** `(1)` and `(-1)`, around a resume by a coroutine that cannot wait. */
  block_waiting(L) {
    blockedResumers += lua.lua_tonumberx(L, 1, 0);
    return 0;
  },
};
