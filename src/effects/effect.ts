/**
 * What an effect is. `families/NAME.ts` exports `effects`, a record of them: the wire name
 * `fs.read` is `effects.read` of `families/fs.ts`. A family loads when it is first asked for.
 */
import type { Stoppable } from "../base/stop.ts";
import type { Action } from "../policy/action.ts";
import type { Store } from "../store/store.ts";

export interface Effect<Request = unknown, Result = unknown> {
  /**
   * Checks the request, which comes from untrusted code, and says what it would do. This changes
   * nothing outside. Throwing refuses the request, and the script sees the message.
   */
  describe(request: Request, context: EffectContext): Action | Promise<Action>;
  /**
   * Does it, to the target that `action` names. The result is any value of `base/wire.ts`. The
   * script sees the message of what is thrown, and the code of an `EffectError`.
   */
  perform(request: Request, context: PerformContext, action: Action): Result | Promise<Result>;
  /** What the ledger keeps of a result: no bodies. `failed` is a bad status or exit code. */
  summarize?(result: Result): { summary: string; failed?: boolean };
  /** Runs on replay in place of `perform`, for state that must outlive a pause (`env.set`). */
  restore?(request: Request, context: EffectContext): void;
  /** A write that is aborted as soon as the run stops (a child process), with no time to finish. */
  stopsAtOnce?: boolean;
}

export interface EffectContext {
  /** The run's working folder. Resolve against it: the process's own may differ on resume. */
  readonly cwd: string;
  /** What the script and its children see: no runtime credentials, and policy's list applied. */
  readonly env: Map<string, string>;
  /** The store's `postgres://` URL, if it has one, so that `db` can refuse to open it. */
  readonly storeUrl: string | undefined;
  /** Past runs, for an effect that gives a script one narrow view of them. `run` is this one. */
  readonly ledger: Pick<Store, "sql"> & { run: string };
  /** Whether policy is in force; without one, nothing is denied or held. */
  readonly hasPolicy: boolean;
  /** Masks this value in every output from now on. */
  addSecret(value: string): void;
  mask(text: string): string;
  /** Throws for the key, the store and /proc's views of them. `Action.files` are checked for you. */
  guardPath(realPath: string): void;
  /** State shared by one script's effects (pools, sockets). It does not survive a pause. */
  shared<T>(key: string, create: () => T, dispose?: (value: T) => unknown): T;
}

export interface PerformContext extends EffectContext {
  /** Aborted when the caller gives up or the run stops. Settle soon after. */
  readonly signal: AbortSignal;
  /** The same, at less cost. */
  readonly stop: Stoppable;
  /** A name for a handle that this effect opens: unique in the script, and the same on replay. */
  readonly handle: string;
  /** Keeps the run from pausing until released. `what` completes "it holds …". */
  hold(what: string): () => void;
  /** Adds a `note` entry, masked. */
  note(topic: string, data: unknown): void;
}

/** `Effect` with its types erased, as the effect path holds it. */
// deno-lint-ignore no-explicit-any
export type EffectFamily = Record<string, Effect<any, any>>;
