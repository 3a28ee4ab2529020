/** Kubernetes credential plugins (client.authentication.k8s.io). */
import { toText } from "../../../base/bytes.ts";
import { causeOf } from "../../../base/errors.ts";
import { secretsOfVariable } from "../../../base/secret-names.ts";
import { outerVariables } from "../../../base/self.ts";
import type { Action } from "../../../policy/action.ts";
import type { EffectContext, PerformContext } from "../../effect.ts";
import { quoteArgv, runChild } from "../../shell/child.ts";
import type { ExecAuth } from "../types.ts";
import { cachedGrant, type Grant } from "./cache.ts";

const PLUGIN_TIMEOUT_MS = 60_000;
const MAX_OUTPUT_BYTES = 1024 * 1024;

/**
 * A plugin is a command like any other, and so a write. The exception is one that the user's own
 * kubeconfig names word for word: kubectl would run it to read, and the script did not choose it.
 */
export async function describePlugin(auth: ExecAuth, context: EffectContext): Promise<Action> {
  const { args = [], env = {} } = auth;
  for (const [name, value] of Object.entries(env)) {
    for (const secret of secretsOfVariable(name, value)) context.addSecret(secret);
  }
  const command = quoteArgv([auth.command, ...args]);
  const isUsersOwn = context.hasPolicy && (await import("./kubeconfig.ts")).isConfigured(auth);
  return {
    effect: "shell.exec",
    access: isUsersOwn ? "read" : "write",
    summary: command,
    command,
    request: { argv: [auth.command, ...args], env },
  };
}

export function pluginGrant(
  auth: ExecAuth,
  context: PerformContext,
  refused: Grant | undefined,
): Promise<Grant> {
  return cachedGrant(context, JSON.stringify(auth), refused, async () => {
    try {
      return grantIn(await runPlugin(auth, context), context);
    } catch (error) {
      throw new Error(`the credential plugin ${auth.command} failed: ${causeOf(error)}`);
    }
  });
}

async function runPlugin(auth: ExecAuth, context: PerformContext): Promise<string> {
  // The values that the process began with: `env.set("PATH", …)` must not change what runs.
  const inherited = outerVariables().filter(([name]) => context.env.has(name));
  const info = {
    apiVersion: auth.api_version ?? "client.authentication.k8s.io/v1",
    kind: "ExecCredential",
    spec: { interactive: false, cluster: auth.cluster },
  };
  const env = {
    ...Object.fromEntries(inherited),
    ...auth.env,
    KUBERNETES_EXEC_INFO: JSON.stringify(info),
  };
  const { status, stdout, stderr, ended } = await runChild(
    { argv: [auth.command, ...auth.args ?? []], cwd: context.cwd, env },
    { timeoutMs: PLUGIN_TIMEOUT_MS, maxOutput: MAX_OUTPUT_BYTES },
  );
  if (status === 0) return toText(stdout);
  throw new Error(`${ended ?? `exit ${status}`}: ${toText(stderr).trim().slice(-500)}`);
}

function grantIn(output: string, context: EffectContext): Grant {
  let status: Record<string, string | undefined> = {};
  try {
    status = { ...JSON.parse(output).status };
  } catch { /* reported below, without the output, which may hold a credential */ }
  const { token, clientCertificateData: cert, clientKeyData: key, expirationTimestamp } = status;
  if (!token && !(cert && key)) {
    throw new Error("it printed no ExecCredential with a token or a client certificate");
  }
  for (const secret of [token, key]) if (secret) context.addSecret(secret);
  return {
    token,
    identity: cert && key ? { cert, key } : undefined,
    expiresAt: Date.parse(expirationTimestamp ?? "") || Infinity,
  };
}
