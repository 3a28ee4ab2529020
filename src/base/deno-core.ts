/** Deno's core, which is not a public API. Each use has another way, for a Deno that hides it. */
interface Core {
  createTimer?(
    callback: () => void,
    ms: number,
    args: undefined,
    repeats: false,
    keepsAlive: true,
  ): object;
  cancelTimer(timer: object): void;
  queueImmediate?(immediate: object): void;
  immediateRefCount(increase: boolean): void;
  /** Runs a classic script under this URL. The value is null if it failed. */
  evalContext?(code: string, url: string): [value: unknown, failure: unknown];
}

const deno = Deno as unknown as Record<symbol, { core?: Core } | undefined> & { internal: symbol };

export const core = deno[deno.internal]?.core;
