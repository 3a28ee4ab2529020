/** Whoever asks for a dry run must not get the real thing from a call that has none. */
import { options } from "./values.ts";

type Method = (...args: unknown[]) => unknown;
type Names<Client> = (keyof Client & string)[];

export function refuseDryRun(given: unknown): void {
  if (typeof given === "object" && options(given as { dry_run?: unknown } | null).dry_run) {
    throw new TypeError("this call has no dry run, so nothing was done");
  }
}

/** As `options`, for a write that has no dry run. */
export function optionsWithoutDryRun<T extends object>(given?: T | null): T {
  refuseDryRun(given);
  return options(given);
}

/**
 * Makes a client's writes refuse `dry_run`. Those in `withOptions` end in an options table; for the
 * others it would be one argument too many. In any other argument it is the script's own data.
 */
export function refuseDryRuns<Client>(
  { prototype }: { prototype: Client },
  writes: Names<Client>,
  withOptions: Names<Client> = [],
): void {
  const methods = prototype as Record<string, Method>;
  for (const name of [...writes, ...withOptions]) {
    const write = methods[name];
    const first = write.length - Number(withOptions.includes(name));
    methods[name] = async function (this: Client, ...args) {
      args.slice(first).forEach(refuseDryRun);
      return await write.apply(this, args);
    };
  }
}
