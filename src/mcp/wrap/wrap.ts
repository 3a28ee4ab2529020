/** Starts the wrapped server, and runs the proxy in front of it as one journaled run. */
import { Failure, messageOf } from "../../base/errors.ts";
import { outerVariables } from "../../base/self.ts";
import { quoteArgv } from "../../effects/shell/child.ts";
import { isRuntimeVariable } from "../../run/guard.ts";
import { enforcerOf, type StartOptions, startRun } from "../../run/start.ts";
import { type ProxyOptions, ProxySession } from "./proxy.ts";
import { Upstream } from "./upstream.ts";

export interface WrapOptions extends Omit<ProxyOptions, "upstream" | "run"> {
  argv: string[];
  /** What listings call the session. */
  name?: string;
  run: Required<Pick<StartOptions, "actor" | "policies" | "labels" | "record">>;
}

/** Resolves when the session is sealed. Throws if it ended because the server or the store failed. */
export async function wrapServer({ argv, name, ...options }: WrapOptions): Promise<void> {
  const { keeping } = options;
  const cwd = Deno.cwd();
  const enforcer = await enforcerOf({ ...options.run, cwd });
  const env = outerVariables().filter(([name]) =>
    !isRuntimeVariable(name, keeping.store) && (enforcer?.allowsVariable(name) ?? true)
  );
  // Arguments may hold a secret, so the journal has only their digest.
  name ??= argv[0].slice(argv[0].lastIndexOf("/") + 1);
  const spec = { kind: "mcp-wrap", name, source: quoteArgv(argv), args: [] };
  const run: StartOptions = { ...options.run, spec, enforcer, mode: "tool" };
  const upstream = new Upstream({ argv, cwd, env: Object.fromEntries(env) });
  const session = new ProxySession({ ...options, upstream, run });
  try {
    const effects = { "mcp.call": session.effect };
    // A call that becomes one to hold in the instant before it is judged waits in this run.
    const { ending } = await startRun(keeping, { ...run, program: session, effects, wait: true });
    if (ending.status !== "passed" && ending.status !== "paused") {
      throw new Failure(ending.error!, ending.code!);
    }
  } catch (error) {
    session.failRemaining(messageOf(error));
    throw error;
  } finally {
    await upstream.kill();
  }
}
