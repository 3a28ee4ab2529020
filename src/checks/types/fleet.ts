import { EffectError } from "../../base/errors.ts";
import { checkType, type Finding } from "../check-type.ts";
import { duration, oneOrMore, text, whole } from "../fields.ts";
import { optional } from "../shapes.ts";

/** The `fleet` module does the work, so a check and `evidence fleet health` always agree. */
const OBSERVE = `
import { args, time } from "evidence";
import * as fleet from "evidence/fleet";

const { config, agents, min_online, sla } = JSON.parse(args[0]);
export default async () => {
  try {
    const team = await fleet.open({ config });
    const health = agents || min_online ? { agents: await team.agents(agents) } : await team.health();
    return { ...health, stats: sla && (await team.stats({ since: Math.max(0, time() - sla / 1000) })).agents };
  } catch (error) {
    if (error.code === "bad_config" || error.code === "usage") return { mistake: error.message };
    throw error;
  }
};
`;

interface Part {
  name: string;
  status: string;
  detail?: string;
}

interface Observation {
  agents: Part[];
  endpoints?: Part[];
  services?: Part[];
  stats?: { agent: string; breaches: string[] }[];
  /** The check itself is wrong: a broken config, or an agent that it does not have. */
  mistake?: string;
}

function findingsOf(kind: string, wanted: string, parts: Part[] = []): Finding[] {
  return parts.filter(({ status }) => status !== "unchecked").map(({ name, status, detail }) => ({
    passed: status === wanted,
    expected: `${kind} ${name} to be ${wanted}`,
    found: `${name} ${status.replace("_", " ")}${
      detail && status !== wanted ? ` (${detail})` : ""
    }`,
  }));
}

export default checkType({
  description: "Checks a fleet of OpenClaw gateways, with its endpoints, services and SLA.",
  fields: {
    config: optional(text, "By default FLEET_CONFIG, else ~/.fleet/config.json."),
    agents: optional(
      oneOrMore(text),
      "Only these gateways, and no endpoints or services.",
    ),
    min_online: optional(
      whole(1, 100_000),
      "Passes when this many gateways are online, whatever the rest.",
    ),
    sla: optional(
      duration,
      "Also holds the agents to the config's SLA over this period, such as 24h.",
    ),
  },

  validate(settings, validation) {
    const { config } = settings;
    if (config && !config.startsWith("~/")) settings.config = validation.locate(["config"], config);
  },

  async run(settings, attempt) {
    const outcome = await attempt.runCode(OBSERVE, [JSON.stringify(settings)]);
    if (outcome.status !== "passed") {
      throw new EffectError(outcome.error ?? "the fleet could not be asked", outcome.code);
    }
    const { agents, endpoints, services, stats, mistake } = outcome.output as Observation;
    if (mistake) throw new EffectError(mistake, "final");
    const each = findingsOf("agent", "online", agents);
    const online = each.filter(({ passed }) => passed).length;
    const { min_online } = settings;
    const findings: Finding[] = [
      ...min_online
        ? [{
          passed: online >= min_online,
          expected: `at least ${min_online} agents online`,
          found: `${online} of ${each.length} online`,
        }]
        : each,
      ...findingsOf("endpoint", "up", endpoints),
      ...findingsOf("service", "up", services),
      ...(stats || []).filter(({ agent }) => agents.some(({ name }) => name === agent)).map((
        { agent, breaches },
      ) => ({
        passed: breaches.length === 0,
        expected: `${agent} to meet its SLA`,
        found: breaches.length > 0 ? `that ${breaches.join(", and ")}` : `${agent} within its SLA`,
      })),
    ];
    if (findings.length === 0) {
      throw new EffectError("the fleet's config has nothing to check", "final");
    }
    return findings;
  },
});
