/**
 * Watches and directs a fleet of OpenClaw gateways, as `evidence fleet` does. Every task is in the
 * ledger, and policy can hold or deny `fleet.task`, `fleet.steer` and `fleet.kill`.
 *
 * @keywords fleet, agent, openclaw, dispatch, task, steer, kill, watch, budget, sla, sitrep
 * @example
 * import * as fleet from "evidence/fleet";
 * const team = await fleet.open();
 * const { outcome, answer } = await team.task("reviewer", "Review pull request 12");
 * @tested Against a real OpenClaw 2026.9.6 gateway on loopback with a stub model, and a strict mock for faults. `ci` and systemd only against mocks. Not against a remote gateway.
 * @module
 */
import { approve, env, fleetEffect, time } from "evidence";
import { optionsWithoutDryRun } from "./core/dry-run.ts";
import { options } from "./core/values.ts";
import {
  type Backup,
  makeBackup,
  type Restore,
  restoreBackup,
  type RestoreOptions,
} from "./fleet/backups.ts";
import { type RepoStatus, repoStatus } from "./fleet/ci.ts";
import { type Config, findAgent, loadConfig } from "./fleet/config.ts";
import { FleetError } from "./fleet/fields.ts";
import { type InitOptions, writeFirstConfig } from "./fleet/init.ts";
import { type AgentStatus, type Health, probeAgent, probeAll } from "./fleet/probes.ts";
import { type Part, split, typeOf } from "./fleet/routing.ts";
import { listSkills, type Skill } from "./fleet/skills.ts";
import { type AgentStats, statsOf } from "./fleet/stats.ts";
import * as tasks from "./fleet/tasks.ts";
import type { Message, Outcome, Task, TaskOptions, WatchOptions } from "./fleet/tasks.ts";

const DAY = 86400;
const ROUTING_DAYS = 30;

export interface OpenOptions {
  /** The config file. By default `FLEET_CONFIG`, else `~/.fleet/config.json`. */
  config?: string;
}

export interface ParallelOptions
  extends Pick<TaskOptions, "timeout" | "wait" | "estimate" | "on_sent"> {
  /** Send the whole prompt to each of these, and do not split it. */
  agents?: string[];
  /** Only make the plan. */
  dry_run?: boolean;
}

export interface Parallel {
  plan: Part[];
  status: "planned" | "declined" | "dispatched";
  tasks: Task[];
  /** The parts that a budget, a rule or an approver stopped. */
  refused: { agent: string; detail: string }[];
}

export interface PeriodOptions {
  agent?: string;
  /** Seconds since the epoch. */
  since?: number;
  /** Do not first ask the gateways about tasks that nobody saw end. */
  offline?: boolean;
}

export interface LogOptions extends PeriodOptions {
  outcome?: Outcome;
  /** 20 by default. */
  count?: number;
}

export interface Stats {
  /** No SLA is breached. */
  ok: boolean;
  since: string;
  agents: AgentStats[];
}

export interface Sitrep extends Health {
  repos: RepoStatus[];
  /** The report before this one. */
  last?: { at: string; run: string };
  /** `from` is absent for what is new, and `to` for what has left the config. */
  changes: { name: string; from?: string; to?: string }[];
  /** Sent since the last report, or running then. For a first report, those of the last day. */
  tasks: Task[];
}

/** Reads the config. A fault in it raises, and names the key. */
export async function open(opts?: OpenOptions): Promise<Fleet> {
  return new Fleet(await loadConfig(options(opts).config));
}

/** Writes a first config (mode 0600), from OpenClaw's own and the ports given. */
export function init(opts?: InitOptions): Promise<{ path: string; agents: AgentStatus[] }> {
  return writeFirstConfig(optionsWithoutDryRun(opts));
}

/** Copies the fleet's config and OpenClaw's into `~/.fleet/backups`, with mode 0600. */
export function backup(opts?: OpenOptions): Promise<Backup> {
  return makeBackup(optionsWithoutDryRun(opts).config);
}

/** Puts a backup back, the latest by default, after a gate that shows what it overwrites. */
export function restore(name?: string, opts?: RestoreOptions): Promise<Restore> {
  return restoreBackup(name ?? undefined, options(opts));
}

export class Fleet {
  readonly #config: Config;

  /** @internal */
  constructor(config: Config) {
    this.#config = config;
  }

  /** How each gateway is: all of them, or those named. */
  agents(names?: string[]): Promise<AgentStatus[]> {
    const chosen = names?.length
      ? names.map((name) => findAgent(this.#config, name))
      : this.#config.agents;
    return Promise.all(chosen.map(probeAgent));
  }

  /** How the gateways, endpoints and systemd services are. */
  health(): Promise<Health> {
    return probeAll(this.#config);
  }

  /**
   * Sends a task, and waits for its end. Look at `outcome`: a task that fails does not raise. One
   * that a budget, a rule or an approver stops does.
   */
  async task(agent: string, prompt: string, opts?: TaskOptions): Promise<Task> {
    return (await tasks.dispatch(
      this.#config,
      findAgent(this.#config, agent),
      prompt,
      optionsWithoutDryRun(opts),
    ))();
  }

  /** Puts a message before a running task's next model call. Gives the task's id. */
  steer(agent: string, message: string, opts?: { task?: string }): Promise<string> {
    return tasks.steer(
      this.#config,
      findAgent(this.#config, agent),
      message,
      optionsWithoutDryRun(opts).task,
    );
  }

  /** Stops the agent's running tasks, or one, and returns when they have ended. */
  kill(agent: string, opts?: { task?: string }): Promise<{ id: string; outcome: Outcome }[]> {
    return tasks.kill(findAgent(this.#config, agent), optionsWithoutDryRun(opts).task);
  }

  /** The messages of the agent's running tasks until they end; with none running, of its latest. */
  watch(agent: string, opts?: WatchOptions): Promise<Message[]> {
    return tasks.watch(findAgent(this.#config, agent), options(opts));
  }

  /** Splits the work among the agents that are online, and after a gate sends all parts at once. */
  async parallel(prompt: string, opts?: ParallelOptions): Promise<Parallel> {
    const { agents, dry_run, timeout, wait, estimate, on_sent } = options(opts);
    const plan = await this.#plan(tasks.requirePrompt(prompt), agents ?? []);
    const nothing = { plan, tasks: [], refused: [] };
    const asSent = plan.map((part) => ({
      ...part,
      prompt: tasks.withRules(
        this.#config,
        findAgent(this.#config, part.agent),
        "parallel",
        part.prompt,
      ),
    }));
    if (dry_run) return { ...nothing, status: "planned" };
    const names = [...new Set(plan.map(({ agent }) => agent))].join(", ");
    if (
      !await approve(`Send ${plan.length} task${plan.length === 1 ? "" : "s"} to ${names}?`, {
        plan: asSent,
      })
    ) {
      return { ...nothing, status: "declined" };
    }
    const refused: Parallel["refused"] = [];
    const ended = await Promise.all(
      plan.map(({ agent, type, prompt }) =>
        tasks.dispatch(this.#config, findAgent(this.#config, agent), prompt, {
          type,
          timeout,
          wait,
          estimate,
          on_sent,
        }, "parallel")
          .then((end) => end(), (error) => void refused.push({ agent, detail: error.message }))
      ),
    );
    return {
      plan,
      status: "dispatched",
      tasks: ended.filter((task) => task !== undefined),
      refused,
    };
  }

  /** Past tasks from the ledger, newest first. */
  async log(opts?: LogOptions): Promise<Task[]> {
    const { outcome, count = 20 } = options(opts);
    if (outcome && !tasks.OUTCOMES.includes(outcome)) {
      throw new FleetError(`the outcome must be one of ${tasks.OUTCOMES.join(", ")}`, "usage");
    }
    return await tasks.history({
      ...await this.#period(options(opts)),
      outcomes: outcome && [outcome],
      limit: count,
    });
  }

  /** Each agent's success rate, latency, tokens and cost, over the last 7 days by default. */
  async stats(opts?: PeriodOptions): Promise<Stats> {
    const { agent, since = time() - 7 * DAY } = await this.#period(options(opts));
    const byAgent = Map.groupBy(await tasks.history({ agent, since }), (task) => task.agent);
    const slas = new Map(this.#config.agents.map(({ name, sla }) => [name, sla]));
    const agents = (agent ? [agent] : [...new Set([...slas.keys(), ...byAgent.keys()])])
      .map((name) => statsOf(name, byAgent.get(name) ?? [], slas.get(name)));
    const ok = agents.every(({ breaches }) => breaches.length === 0);
    return { ok, since: new Date(since * 1000).toISOString(), agents };
  }

  /** Health, CI and tasks, with what has changed since the last report on this config. */
  async sitrep(): Promise<Sitrep> {
    const [health, repos, recent] = await Promise.all([
      this.health(),
      this.ci(),
      this.log({ outcome: "running", count: 1000 }),
    ]);
    const groups = {
      agent: health.agents,
      endpoint: health.endpoints,
      service: health.services,
      repo: repos,
    };
    const statuses: Record<string, string> = {};
    for (const [kind, parts] of Object.entries(groups)) {
      for (const { name, status } of parts) statuses[`${kind} ${name}`] = status;
    }
    const running = Object.fromEntries(recent.map(({ id, dispatched_at }) => [id, dispatched_at]));
    const last = await fleetEffect<
      { at: string; run: string; statuses: typeof statuses; running: typeof running } | null
    >(
      "sitrep",
      { fleet: this.#config.path, statuses, running },
    );
    const before = last?.statuses ?? statuses;
    const changes = Object.keys({ ...statuses, ...before }).filter((name) =>
      before[name] !== statuses[name]
    )
      .map((name) => ({ name, from: before[name], to: statuses[name] }));
    const from = last?.at ?? new Date((time() - DAY) * 1000).toISOString();
    const [earliest] = [from, ...Object.values(last?.running ?? {})].sort();
    const news = (await tasks.history({ since: Date.parse(earliest) / 1000 - 1 }))
      .filter(({ id, dispatched_at }) => dispatched_at >= from || last?.running[id]);
    return {
      ...health,
      repos,
      last: last ? { at: last.at, run: last.run } : undefined,
      changes,
      tasks: news,
    };
  }

  /** GitHub Actions on each repository's default branch: all of the config's, or the one named. */
  async ci(name?: string): Promise<RepoStatus[]> {
    const repos = this.#config.repos.filter((one) =>
      !name || name === one.name || name === one.repo
    );
    if (repos.length === 0) {
      if (name) {
        throw new FleetError(`there is no repository "${name}" in ${this.#config.path}`, "usage");
      }
      return [];
    }
    const hub = (await import("./github.ts")).client({
      token: env.get("GITHUB_TOKEN") || env.get("GH_TOKEN"),
      base_url: env.get("GITHUB_API_URL") || undefined,
    });
    return Promise.all(repos.map((repo) => repoStatus(hub, repo)));
  }

  /** The skills in `skillsDir`, the workspace and `~/.openclaw/skills`. */
  skills(): Promise<Skill[]> {
    return listSkills(this.#config.skillFolders);
  }

  async #plan(prompt: string, names: string[]): Promise<Part[]> {
    if (names.length > 0) {
      return [...new Set(names.map((name) => findAgent(this.#config, name).name))]
        .map((agent) => ({ agent, type: typeOf(prompt), prompt, reason: "it was named" }));
    }
    const { agents } = this.#config;
    const workers = agents.length > 1
      ? agents.filter(({ isCoordinator }) => !isCoordinator)
      : agents;
    const statuses = await Promise.all(workers.map(probeAgent));
    const online = workers.filter((_, at) => statuses[at].status === "online");
    if (online.length === 0) {
      throw new FleetError("no agent is online. `evidence fleet agents` says why", "unreachable");
    }
    return split(prompt, online, await tasks.history({ since: time() - ROUTING_DAYS * DAY }));
  }

  /** An agent that has left the config still has its record. */
  async #period({ agent, since, offline }: PeriodOptions): Promise<PeriodOptions> {
    const isFormer = agent && !this.#config.agents.some(({ name }) => name === agent) &&
      (await tasks.history({ agent, limit: 1 })).length > 0;
    if (isFormer) return { agent, since };
    const chosen = agent ? findAgent(this.#config, agent) : undefined;
    if (!offline) await tasks.catchUp(this.#config, chosen);
    return { agent: chosen?.name, since };
  }
}
