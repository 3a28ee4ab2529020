import { parseDuration } from "../../base/duration.ts";
import { StoreError, UsageError } from "../../base/errors.ts";
import { writeErr } from "../../base/terminal.ts";
import { enforcerOf } from "../../run/start.ts";
import { Runner, type RunSettings } from "../../server/runner.ts";
import type { Settings } from "../../server/service.ts";
import { absolute } from "../../store/folders.ts";
import { loadSigner } from "../../store/key-source.ts";
import { openStore, storeLocation } from "../../store/open.ts";
import { DEFAULT_TENANT } from "../../store/server-schema.ts";
import { trustedKeys } from "../../store/trust.ts";
import { command, type FlagValues, storeFlag } from "../command.ts";
import { stopSignal } from "../environment.ts";
import { keyFlag } from "../ledger-input.ts";
import { policiesOf, policyFlags } from "../run-options.ts";

const SHORTEST_GOOD_SECRET = 16;

const runFlags = {
  ...policyFlags,
  "max-runs": { value: "N", help: "How many scripts may run at once (4)" },
  "run-env": { value: "NAME", many: true, help: "Pass this variable on to scripts" },
  "run-tenant": { value: "TENANT", many: true, help: "Let this tenant run scripts too" },
} as const;

const flags = {
  "host": { value: "ADDRESS", help: "Where to listen (127.0.0.1)" },
  "port": { value: "PORT", help: "Its port (8080); 0 for any that is free" },
  "seal-every": { value: "DURATION", help: "How often ingested entries are sealed (1m)" },
  "rate-limit": { value: "N", help: "Requests a second for each key (1000); 0 for no limit" },
  "behind-proxy": { help: "Take a client's address from X-Forwarded-For" },
  "allow-runs": { help: "Offer POST /v1/runs and /v1/resume; needs a policy" },
  ...runFlags,
  ...keyFlag,
  ...storeFlag,
} as const;

type Flags = FlagValues<typeof flags>;

function wholeNumber(flag: string, text: string, least: number, most: number): number {
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
  throw new UsageError(`--${flag} must be a whole number from ${least} to ${most}, not "${text}"`);
}

/** A secret that came from a file often ends in a line feed, which no header could carry. */
function secretIn(name: string): string | undefined {
  const secret = Deno.env.get(name)?.trim();
  if (!secret) return undefined;
  if (/[^\x21-\x7e]/.test(secret)) {
    throw new UsageError(`${name} must be printable ASCII without spaces, to fit in a header`);
  }
  if (secret.length < SHORTEST_GOOD_SECRET) {
    const advice = "Make one with `openssl rand -hex 24`";
    writeErr(`evidence: warning: ${name} is short enough to guess. ${advice}\n`);
  }
  return secret;
}

function settingsOf(flags: Flags): Omit<Settings, "trusted"> {
  const sealEveryMs = parseDuration(flags["seal-every"] ?? "1m", "--seal-every");
  if (sealEveryMs < 100 || sealEveryMs > 86_400_000) {
    throw new UsageError("--seal-every must be from 100ms to 1d");
  }
  return {
    host: flags.host ?? "127.0.0.1",
    port: wholeNumber("port", flags.port ?? "8080", 0, 65535),
    rateLimit: wholeNumber("rate-limit", flags["rate-limit"] ?? "1000", 0, 1_000_000),
    sealEveryMs,
    behindProxy: flags["behind-proxy"],
    apiKey: secretIn("EVIDENCE_API_KEY"),
    inviteSecret: secretIn("EVIDENCE_INVITE_SECRET"),
    webhookSecrets: {
      argocd: secretIn("EVIDENCE_WEBHOOK_SECRET_ARGOCD"),
      generic: secretIn("EVIDENCE_WEBHOOK_SECRET_GENERIC"),
    },
  };
}

async function runSettingsOf(flags: Flags, location: string): Promise<RunSettings | undefined> {
  if (!flags["allow-runs"]) {
    const names = Object.keys(runFlags) as (keyof typeof runFlags)[];
    const stray = names.find((name) => [flags[name]].flat().some(Boolean));
    if (stray) {
      throw new UsageError(`--${stray} is for scripts that the API runs: add --allow-runs`);
    }
    return undefined;
  }
  const policies = policiesOf(flags);
  if (policies.length === 0) {
    throw new UsageError("--allow-runs needs --policy FILE, --readonly or --approve-writes");
  }
  await enforcerOf({ policies, actor: "", cwd: Deno.cwd() });
  const own = flags["run-env"].find((name) => /^EVIDENCE_|^$|[=\0]/i.test(name));
  if (own !== undefined) {
    throw new UsageError(`--run-env takes the name of a variable other than evidence's own`);
  }
  return {
    policyFlags: policies.map(({ name, text }) =>
      text === undefined ? name : `--policy=${absolute(name)}`
    ),
    maxRuns: wholeNumber("max-runs", flags["max-runs"] ?? "4", 1, 1000),
    tenants: [DEFAULT_TENANT, ...flags["run-tenant"]],
    variables: flags["run-env"],
    storeLocation: location,
  };
}

export default command({
  summary: "Collect evidence from many machines, and approve from a browser",
  usage: "[--host 127.0.0.1] [--port 8080] [--allow-runs --policy FILE]",
  examples: [
    "evidence serve",
    "evidence serve --host 0.0.0.0 --store postgres://db.internal/evidence --behind-proxy",
    "evidence serve --allow-runs --policy agents.yaml --run-env KUBECONFIG",
  ],
  flags,
  async run(flags) {
    const signal = stopSignal().signal;
    const settings = settingsOf(flags);
    const place = storeLocation(flags.store);
    if (!place) throw new StoreError("there is no store. Set EVIDENCE_STORE", "no_store");
    const runs = await runSettingsOf(flags, place.location);
    const store = await openStore(place.location);
    const signer = await loadSigner(store, { create: true });
    const trusted = await trustedKeys(flags.key);
    const { serve } = await import("../../server/server.ts");
    await serve(
      { store, signer },
      { ...settings, trusted },
      runs && new Runner(store, runs),
      signal,
    );
    await store.close();
  },
});
