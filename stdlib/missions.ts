/**
 * Coordinates coding agents through files in a git repository, by the Fleet protocol: a commander
 * keeps FLEET.md on the main branch, and each ship keeps MISSION.md on its own.
 *
 * @keywords fleet protocol, git, commander, ship, mission, heartbeat, stalled, task brief, handover
 * @example
 * import * as missions from "evidence/missions";
 * const fleet = missions.open(".");
 * if ((await fleet.claim()).claimed) {
 *   await fleet.add("M1", { branch: "feature/auth" });
 *   await fleet.assign("M1", { ship: "ship-a", agent: "claude-code", description: "Add OAuth" });
 * }
 * @tested Against real git repositories on local paths, with commanders racing.
 * @module
 */
import { async, log, os, time } from "evidence";
import { requireList, requirePositive } from "./core/arguments.ts";
import { refuseDryRuns } from "./core/dry-run.ts";
import { options } from "./core/values.ts";
import { type Board, isClaimable, Survey, type Thresholds, UNDER_WAY } from "./missions/board.ts";
import {
  BRIEF_FILE,
  briefOf,
  CONTEXT_FILE,
  decode,
  logOf,
  type TaskBrief,
} from "./missions/files.ts";
import { type Commit, Git, type Tips } from "./missions/git.ts";
import { LOG_FILE, LogFile, type MissionLog } from "./missions/log.ts";
import {
  type Commander,
  DEFAULT_TIMEOUT_MINUTES,
  type Manifest,
  MANIFEST_FILE,
  ManifestFile,
  type Mission,
} from "./missions/manifest.ts";
import {
  refusal,
  requireBranch,
  requireId,
  requireStatus,
  requireText,
  type Status,
  STATUSES,
} from "./missions/names.ts";
import { beat, heartbeat, inheritedLog, now, type Report } from "./missions/ship.ts";

export interface OpenOptions {
  /** A remote's name, path or URL; "origin" by default. */
  remote?: string;
  /** The branch that holds FLEET.md; "main" by default. */
  branch?: string;
  /** This commander's name, which no other may share. The machine's name by default. */
  host?: string;
  /** 60 by default. */
  heartbeat_interval_seconds?: number;
  /** 30 by default. */
  stall_threshold_minutes?: number;
  /** 10 by default. */
  unresponsive_threshold_minutes?: number;
  /** Seconds that one git command may take; 120 by default. */
  timeout?: number;
}

export interface ClaimOptions {
  /** How long command lasts with no check-in. As FLEET.md has it, or 15. */
  timeout_minutes?: number;
  /** Take command even from a commander who is active. */
  force?: boolean;
}

export interface Assignment {
  ship: string;
  agent: string;
  description: string;
}

export interface Update {
  status?: Status;
  /** Empty for none. */
  blocker?: string;
  /** For the merge queue, or the list of completed missions. */
  note?: string;
}

/** One attempt at a commander's change. */
interface Draft {
  fn: string;
  file: ManifestFile;
  manifest: Manifest;
  tips: Tips;
  /** To other branches, pushed together with FLEET.md. */
  commits: Commit[];
}

/** The fleet whose repository is cloned in `folder`. Its working tree is never touched. */
export function open(folder?: string, opts?: OpenOptions): Fleet {
  return new Fleet(folder, opts);
}

export class Fleet {
  readonly #git: Git;
  readonly #main: string;
  readonly #host: string;
  readonly #interval: number;
  readonly #limits: Thresholds;

  constructor(folder?: string, opts?: OpenOptions) {
    const fn = "missions.open";
    const given = options(opts);
    const number = (key: keyof OpenOptions, usual: number) => {
      requirePositive(fn, key, given[key] ?? usual);
      return Number(given[key] ?? usual);
    };
    const remote = requireText(fn, "remote", given.remote ?? "origin");
    if (remote.startsWith("-")) throw refusal("usage", `${fn}: remote cannot start with "-"`);
    this.#git = new Git(
      requireText(fn, "the folder", folder ?? "."),
      remote,
      number("timeout", 120),
    );
    this.#main = requireBranch(fn, given.branch ?? "main");
    this.#host = requireText(fn, "host", given.host ?? os.hostname());
    this.#interval = number("heartbeat_interval_seconds", 60);
    this.#limits = {
      stallMs: number("stall_threshold_minutes", 30) * 60_000,
      unresponsiveMs: number("unresponsive_threshold_minutes", 10) * 60_000,
    };
  }

  /** FLEET.md as it is written, if there is one. */
  async manifest(): Promise<Manifest | undefined> {
    return (await this.#manifestFile(await this.#git.fetch()))?.read();
  }

  /** A branch's MISSION.md, if it has one. */
  async log(branch: string): Promise<MissionLog | undefined> {
    return logOf(await this.#read(requireBranch("missions.log", branch), LOG_FILE), branch)?.read();
  }

  /** A branch's task brief, if it has one. */
  async brief(branch: string): Promise<TaskBrief | undefined> {
    return briefOf(await this.#read(requireBranch("missions.brief", branch), BRIEF_FILE), branch);
  }

  /** The text of FLEET_CONTEXT.md, if there is one. */
  async context(): Promise<string | undefined> {
    const bytes = await this.#read(this.#main, CONTEXT_FILE);
    return bytes && decode(bytes, CONTEXT_FILE);
  }

  /** Every mission as it stands now, with those that are ready, stalled or unresponsive. */
  async board(): Promise<Board> {
    const tips = await this.#git.fetch();
    const file = await this.#manifestFile(tips);
    if (file) return this.#survey(tips, file.read());
    throw refusal("no_manifest", `missions: the branch ${this.#main} has no ${MANIFEST_FILE}`);
  }

  /** Takes command unless another host is active in it. The first claim creates FLEET.md. */
  claim(opts?: ClaimOptions): Promise<{ claimed: boolean; commander: Commander }> {
    const { force, timeout_minutes } = options(opts);
    requirePositive("missions.claim", "timeout_minutes", timeout_minutes ?? 1);
    return this.#git.change<{ claimed: boolean; commander: Commander }>(
      this.#host,
      async (tips) => {
        const file = await this.#manifestFile(tips) ?? new ManifestFile();
        const held = file.read().commander;
        if (
          held && held.host !== this.#host && force !== true && !isClaimable(held, time() * 1000)
        ) {
          return { commits: [], result: { claimed: false, commander: held } };
        }
        const commander = active(this.#host, timeout_minutes ?? held?.timeout_minutes);
        file.setCommander(commander);
        const commits = [this.#manifestCommit(tips, file, "claim command")];
        return { commits, result: { claimed: true, commander } };
      },
    );
  }

  /** The commander's poll: renews command, writes each mission's status, and gives the board. */
  checkIn(): Promise<Board> {
    return this.#command("check_in", "", async ({ file, manifest, tips }) => {
      const board = await this.#survey(tips, manifest);
      for (const [at, mission] of board.missions.entries()) {
        const { status, blocker } = manifest.missions[at];
        if (mission.status !== status || mission.blocker !== blocker) file.setMission(mission);
      }
      return board;
    });
  }

  /** Gives command to the host `to`, or with none to whoever claims it next. */
  handOver(to?: string): Promise<Commander> {
    if (to !== undefined) requireText("missions.hand_over", "the host", to);
    return this.#command("hand_over", "", ({ file, manifest }) => {
      const commander = active(to ?? this.#host, manifest.commander!.timeout_minutes);
      if (to === undefined) commander.status = "transferred";
      file.setCommander(commander);
      return commander;
    });
  }

  /** Adds a mission. Those that it depends on must be in the manifest. */
  add(id: string, opts: { branch: string; depends?: string[] }): Promise<Mission> {
    const fn = "missions.add";
    const { branch, depends = [] } = options(opts);
    requireBranch(fn, branch);
    requireList(fn, "depends", depends);
    return this.#command("add", requireId(fn, id), ({ file, manifest }) => {
      const { missions, merge_queue, completed } = manifest;
      const known = new Set([...missions, ...merge_queue, ...completed].map((one) => one.id));
      if (known.has(id)) throw refusal("conflict", `${fn}: there is already a mission ${id}`);
      if (branch === this.#main || missions.some((other) => other.branch === branch)) {
        throw refusal("conflict", `${fn}: the branch ${branch} is already in use`);
      }
      const unknown = depends.find((other) => !known.has(other));
      if (unknown !== undefined) throw noSuchMission(fn, unknown);
      const mission: Mission = {
        id,
        branch,
        status: depends.length ? "pending" : "ready",
        depends,
      };
      file.setMission(mission);
      return mission;
    });
  }

  /**
   * Gives a mission to a ship: writes the task brief and MISSION.md to its branch, which is made if
   * need be. The mission must be ready, or else blocked, stalled, failed or unresponsive.
   */
  assign(id: string, assignment: Assignment): Promise<TaskBrief> {
    const { ship, agent, description } = options(assignment);
    for (const [what, text] of Object.entries({ ship, agent, description })) {
      requireText("missions.assign", what, text);
    }
    return this.#command("assign", id, async ({ fn, file, manifest, tips, commits }) => {
      const mission = missionIn(fn, (await this.#survey(tips, manifest)).missions, id);
      const { status, waiting_for, unresponsive } = mission;
      if (!unresponsive && !["ready", "blocked", "stalled", "failed"].includes(status)) {
        const why = status === "pending" ? `waits for ${waiting_for.join(", ")}` : `is ${status}`;
        throw refusal("conflict", `${fn}: ${id} ${why}`);
      }
      const branch = this.#shipBranch(fn, mission.branch);
      const brief: TaskBrief = {
        mission_id: id,
        branch,
        ship_id: ship,
        adapter: agent,
        description,
        depends_on: mission.depends,
        context_file: CONTEXT_FILE,
        created_at: now(),
      };
      const [bytes] = await this.#git.files([[tips.get(branch), LOG_FILE]]);
      const log = status === "ready" ? LogFile.blank(branch) : inheritedLog(bytes, branch);
      log.set({
        ship,
        agent,
        status: "assigned",
        brief: description,
        blockers: "",
        ...beat(this.#interval),
      });
      commits.push({
        branch,
        parent: tips.get(branch) ?? tips.get(this.#main),
        message: `fleet: assign ${id}`,
        files: { [BRIEF_FILE]: `${JSON.stringify(brief, null, 2)}\n`, [LOG_FILE]: `${log.page}` },
      });
      file.setMission({ ...mission, ship, agent, status: "assigned", blocker: undefined });
      return brief;
    });
  }

  /** Changes a mission. "merge-queued" also queues it, and "merged" moves it to those completed. */
  update(id: string, change: Update): Promise<Mission> {
    const { status, blocker, note } = options(change);
    if (status !== undefined) requireStatus("missions.update", status, STATUSES);
    for (const [what, text] of Object.entries({ blocker, note })) {
      if (text !== undefined && text !== "") requireText("missions.update", what, text);
    }
    return this.#command("update", id, ({ fn, file, manifest }) => {
      const mission = { ...missionIn(fn, manifest.missions, id) };
      mission.status = status ?? mission.status;
      if (blocker !== undefined) mission.blocker = blocker || undefined;
      const queued = manifest.merge_queue.find((item) => item.id === id)?.note;
      const reason = note || queued || "awaiting approval";
      file.setListed(
        "merge_queue",
        mission,
        mission.status === "merge-queued" ? reason : undefined,
      );
      if (mission.status === "merged") {
        file.setListed("completed", mission, note || `merged ${now().slice(0, 10)}`);
        file.removeMission(id);
      } else file.setMission(mission);
      return mission;
    });
  }

  /** A ship's push of MISSION.md, with any progress. The first moves it to "in-progress". */
  heartbeat(branch: string, report: Report): Promise<MissionLog> {
    return heartbeat(
      this.#git,
      this.#shipBranch("missions.heartbeat", branch),
      report,
      this.#interval,
    );
  }

  /**
   * Sends a heartbeat now, and then one each interval until the mission is over or reassigned, the
   * result's `cancel` is called, or the script ends. A later one that fails is logged.
   */
  async keepAlive(branch: string, opts: { ship: string }): Promise<{ cancel(): void }> {
    const send = () => this.heartbeat(branch, { ship: options(opts).ship });
    await send();
    const interval = async.spawnInterval(this.#interval, async () => {
      try {
        if (!UNDER_WAY.includes((await send()).status)) interval.cancel();
      } catch (error) {
        log.warn((error as Error).message);
        if ((error as { code?: string }).code === "reassigned") interval.cancel();
      }
    });
    return interval;
  }

  /** Changes FLEET.md, and checks in. A commander who was replaced meanwhile writes nothing. */
  #command<T>(verb: string, id: string, edit: (draft: Draft) => T | Promise<T>): Promise<T> {
    const fn = `missions.${verb}`;
    return this.#git.change(this.#host, async (tips) => {
      const file = await this.#manifestFile(tips);
      const held = file?.read().commander;
      if (!file || held?.host !== this.#host || held.status !== "active") {
        const who = held?.status === "active" ? held.host : "nobody";
        throw refusal("not_commander", `${fn}: ${who} is in command, not ${this.#host}. Use claim`);
      }
      file.setCommander(active(this.#host, held.timeout_minutes));
      const commits: Commit[] = [];
      const result = await edit({ fn, file, manifest: file.read(), tips, commits });
      commits.push(this.#manifestCommit(tips, file, `${verb.replace("_", " ")} ${id}`.trim()));
      return { commits, result };
    });
  }

  #manifestCommit(tips: Tips, file: ManifestFile, what: string): Commit {
    file.setUpdated(now());
    // What could not be read back is never pushed.
    file.read();
    const files = { [MANIFEST_FILE]: `${file.page}` };
    return { branch: this.#main, parent: tips.get(this.#main), message: `fleet: ${what}`, files };
  }

  async #manifestFile(tips: Tips): Promise<ManifestFile | undefined> {
    if (tips.size > 0 && !tips.has(this.#main)) {
      const problem = `the remote has no branch ${this.#main}. Name the one for ${MANIFEST_FILE}`;
      throw refusal("no_manifest", `missions: ${problem} with the option "branch"`);
    }
    const [bytes] = await this.#git.files([[tips.get(this.#main), MANIFEST_FILE]]);
    return bytes && new ManifestFile(decode(bytes, MANIFEST_FILE));
  }

  async #read(branch: string, path: string): Promise<Uint8Array | undefined> {
    const tips = await this.#git.fetch();
    return (await this.#git.files([[tips.get(branch), path]]))[0];
  }

  #survey(tips: Tips, manifest: Manifest): Promise<Board> {
    return new Survey(this.#git, tips, this.#limits, time() * 1000).board(manifest);
  }

  #shipBranch(fn: string, branch: string): string {
    if (branch === this.#main) throw refusal("usage", `${fn}: a mission cannot be on ${branch}`);
    return requireBranch(fn, branch);
  }
}

function active(host: string, timeout_minutes = DEFAULT_TIMEOUT_MINUTES): Commander {
  return { host, last_checkin: now(), status: "active", timeout_minutes };
}

function noSuchMission(fn: string, id: string): Error {
  return refusal("no_such_mission", `${fn}: there is no mission ${id}`);
}

function missionIn<T extends Mission>(fn: string, missions: T[], id: string): T {
  const mission = missions.find((one) => one.id === id);
  if (!mission) throw noSuchMission(fn, id);
  return mission;
}

refuseDryRuns(Fleet, ["checkIn", "handOver", "assign", "update", "heartbeat"], [
  "claim",
  "add",
  "keepAlive",
]);
