/** A check type is `types/NAME.ts`, whose default export comes from `checkType()`. */
import type { Path } from "../base/yaml-file.ts";
import type { Outcome, RunHost } from "../effects/program.ts";
import type { Shape, Values } from "./shapes.ts";

/** One thing that was compared. An attempt passes when it has findings, and all of them passed. */
export interface Finding {
  passed: boolean;
  /** Completes "expected …": `status 200`. */
  expected: string;
  /** Completes "found …": `status 503`. */
  found: string;
  /** A piece of a body or of a command's output. It is shown on failure, and never journaled. */
  excerpt?: string;
}

export interface Attempt {
  readonly name: string;
  /** The check says that repeating its writes is safe. Pass it on to effects. */
  readonly idempotent: boolean;
  /** Asks for an effect in this attempt's lane. A resume replays it, so ask in the same way. */
  call<Result = unknown>(effect: string, request: unknown): Promise<Result>;
  /** Runs a file that `start` pinned, in this attempt's lane. Use it instead of `call`, once. */
  runScript(script: Script): Promise<Outcome>;
  /** As `runScript`, for TypeScript of the type's own, which may import `evidence/MODULE`. */
  runCode(code: string, args: string[]): Promise<Outcome>;
  /** For a gate: how the checks before it ended. */
  readonly earlier?: { passed: string[]; warned: string[] };
}

export interface Script {
  name: string;
  path: string;
  args: string[];
  /** Read from `path` when not given. */
  source?: string;
}

export interface Validation {
  /** Reports a fault at a path inside the check: `fault(["expect", "min"], "…")`. */
  fault(path: Path, message: string): void;
  /** The absolute path of a file beside the check file or in the working folder; else a fault. */
  locate(path: Path, file: string): string;
}

export interface CheckType<Settings = Record<string, unknown>> {
  /** One sentence, which editors show. */
  description: string;
  /** Its own keys, from `fields.ts` and `shapes.ts`. What they give must be plain JSON. */
  fields: Shape;
  /** The limit of an attempt when the check sets none: 30 s, or with null the file's alone. */
  timeoutMs?: number | null;
  /** A gate takes no retries or severity, and holds back all that follows. */
  isGate?: boolean;
  /** What a schema cannot see. It may rewrite the settings, as with a located path. */
  validate?(settings: Settings, validation: Validation): void | Promise<void>;
  /** Runs before the first check, to pin files. */
  start?(settings: Settings, host: RunHost): void;
  /** Whether an attempt that is cut short may have changed something, and so is not repeated. */
  writes?(settings: Settings): boolean;
  /** Variables for the attempt's lane. */
  env?(settings: Settings): Record<string, string> | undefined;
  /**
   * One observation; retries and limits are the runner's. What it throws fails the attempt, and an
   * `EffectError` with the code `final` fails the check.
   */
  run(settings: Settings, attempt: Attempt): Promise<Finding[]>;
}

export function checkType<Fields extends Shape>(
  definition: CheckType<Values<Fields>> & { fields: Fields },
): CheckType {
  return definition as unknown as CheckType;
}

/** Undefined when there is no such type. */
export async function loadCheckType(name: string): Promise<CheckType | undefined> {
  if (!/^[a-z][a-z\d]*$/.test(name)) return undefined;
  try {
    return (await import(`./types/${name}.ts`)).default;
  } catch (error) {
    if (/Module not found/.test(String(error))) return undefined;
    throw error;
  }
}
