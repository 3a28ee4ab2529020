/**
 * Kargo: stages, freight, promotions, warehouses and projects, through the Kubernetes API.
 *
 * @keywords kargo, promotion, promote, stage, freight, warehouse, gitops, pipeline
 * @example
 * import * as kargo from "evidence/kargo";
 * const pipeline = kargo.client();
 * const [freight] = await pipeline.freightList("shop", { stage: "test" });
 * await pipeline.promote("shop", "prod", freight.metadata.name);
 * @tested Against a real Kubernetes 1.34 API server with stand-in CRDs, and once with the published ones. No operator runs: the tests write each status.
 * @module
 */
import { time } from "evidence";
import { refuseDryRuns } from "./core/dry-run.ts";
import type { ClusterOptions } from "./core/kubernetes/cluster.ts";
import { conditionsOf, isStale } from "./core/kubernetes/objects.ts";
import { apiGroup, OperatorClient } from "./core/kubernetes/resources.ts";
import { type Json, options } from "./core/values.ts";
import { waitFor } from "./core/wait.ts";

const group = apiGroup("kargo.akuity.io", "v1alpha1");
const STAGES = group.namespaced("stages");
const FREIGHT = group.namespaced("freights");
const PROMOTIONS = group.namespaced("promotions");
const WAREHOUSES = group.namespaced("warehouses");
const PROJECTS = group.cluster("projects");

const ULID_DIGITS = "0123456789abcdefghjkmnpqrstvwxyz";
/** What is left of a name's 253 characters after the ULID, the Freight's prefix and two dots. */
const MAX_STAGE_PREFIX = 218;

export interface StageStatus {
  phase?: string;
  current_freight_id?: string;
  health?: Json;
  conditions: Json[];
}

export interface PromotionStatus {
  phase?: string;
  message?: string;
  freight_id?: string;
}

export interface PipelineStage {
  name: string;
  phase?: string;
  freight?: string;
  healthy: boolean;
}

/** A client for the API server at `url`; with no `url`, for the cluster that `k8s` would use. */
export function client(url?: string, token?: string, opts?: ClusterOptions): Client {
  return new Client("kargo", url, token, opts);
}

export class Client extends OperatorClient {
  readonly #cluster = OperatorClient.clusterOf(this);

  /** The project's Stages. */
  stages(ns: string): Promise<Json[]> {
    return this.#cluster.of("stages", STAGES, ns).items("GET");
  }

  /** One Stage. Raises if there is none. */
  stage(ns: string, name: string): Promise<Json> {
    return this.#cluster.of("stage", STAGES, ns).get(name);
  }

  /** A Stage's phase, current Freight and health. */
  async stageStatus(ns: string, name: string): Promise<StageStatus> {
    const stage = await this.#cluster.of("stage_status", STAGES, ns).get(name);
    return {
      phase: stage.status?.phase,
      current_freight_id: currentFreight(stage),
      health: stage.status?.health,
      conditions: conditionsOf(stage),
    };
  }

  /** Whether the Stage is Healthy. */
  async isStageHealthy(ns: string, name: string): Promise<boolean> {
    return isHealthy(await this.#cluster.of("is_stage_healthy", STAGES, ns).get(name));
  }

  /** Waits up to `timeout` seconds (60 by default) for the Stage to be Healthy, with no Promotion under way. */
  waitStageHealthy(ns: string, name: string, timeout?: number): Promise<boolean> {
    timeout ??= 60;
    const message = `kargo: stage ${ns}/${name} not healthy after ${timeout}s`;
    const stages = this.#cluster.of("wait_stage_healthy", STAGES, ns);
    return waitFor(async () => {
      // During a Promotion, the health may still be that of the Freight before it.
      const stage = await stages.get(name);
      return !stage.status?.currentPromotion && isHealthy(stage);
    }, {
      timeout,
      interval: 5,
      message,
      patient: true,
    });
  }

  /** The project's Freight: all, or that from a Warehouse, or that in or verified in a Stage. */
  async freightList(ns: string, opts?: { stage?: string; warehouse?: string }): Promise<Json[]> {
    const { stage, warehouse } = options(opts);
    const all = await this.#cluster.of("freight_list", FREIGHT, ns).items("GET");
    return all.filter(({ origin, status }) =>
      (!warehouse || origin?.name === warehouse) &&
      (!stage || Object.hasOwn({ ...status?.currentlyIn, ...status?.verifiedIn }, stage))
    );
  }

  /** One piece of Freight. Raises if there is none. */
  freight(ns: string, name: string): Promise<Json> {
    return this.#cluster.of("freight", FREIGHT, ns).get(name);
  }

  /** A piece of Freight's status. */
  async freightStatus(ns: string, name: string): Promise<Json> {
    return (await this.#cluster.of("freight_status", FREIGHT, ns).get(name)).status ?? {};
  }

  /** The project's Promotions, or those to one Stage. */
  async promotions(ns: string, opts?: { stage?: string }): Promise<Json[]> {
    const { stage } = options(opts);
    const all = await this.#cluster.of("promotions", PROMOTIONS, ns).items("GET");
    return all.filter(({ spec }) => !stage || spec?.stage === stage);
  }

  /** One Promotion. Raises if there is none. */
  promotion(ns: string, name: string): Promise<Json> {
    return this.#cluster.of("promotion", PROMOTIONS, ns).get(name);
  }

  /** A Promotion's phase, message and Freight. */
  async promotionStatus(ns: string, name: string): Promise<PromotionStatus> {
    const { status } = await this.#cluster.of("promotion_status", PROMOTIONS, ns).get(name);
    return {
      phase: status?.phase,
      message: status?.message,
      freight_id: status?.freight?.name ?? status?.freightId,
    };
  }

  /** Promotes Freight to a Stage by the Stage's own steps, and returns the Promotion. */
  async promote(ns: string, stage: string, freight: string): Promise<Json> {
    if (typeof freight !== "string" || !freight) {
      throw new TypeError("kargo: promote needs the Freight's name");
    }
    // Only recent versions of Kargo copy the steps and choose the name themselves.
    const { spec } = await this.#cluster.of("promote", STAGES, ns).find(stage) ?? {};
    const template = spec?.promotionTemplate?.spec;
    const vars = [...spec?.vars ?? [], ...template?.vars ?? []];
    return this.#cluster.of("promote", PROMOTIONS, ns).create({
      kind: "Promotion",
      metadata: { namespace: ns, name: promotionName(stage, freight) },
      spec: { stage, freight, steps: template?.steps, vars: vars.length > 0 ? vars : undefined },
    }, stage);
  }

  /** The project's Warehouses. */
  warehouses(ns: string): Promise<Json[]> {
    return this.#cluster.of("warehouses", WAREHOUSES, ns).items("GET");
  }

  /** One Warehouse. Raises if there is none. */
  warehouse(ns: string, name: string): Promise<Json> {
    return this.#cluster.of("warehouse", WAREHOUSES, ns).get(name);
  }

  /** The Projects. */
  projects(): Promise<Json[]> {
    return this.#cluster.of("projects", PROJECTS).items("GET");
  }

  /** One Project. Raises if there is none. */
  project(name: string): Promise<Json> {
    return this.#cluster.of("project", PROJECTS).get(name);
  }

  /** Each Stage's phase, current Freight and health. */
  async pipelineStatus(ns: string): Promise<PipelineStage[]> {
    const stages = await this.#cluster.of("pipeline_status", STAGES, ns).items("GET");
    return stages.map((stage) => ({
      name: stage.metadata?.name,
      phase: stage.status?.phase,
      freight: currentFreight(stage),
      healthy: isHealthy(stage),
    }));
  }
}

/** Of a Stage with several origins, that of the first by name. */
function currentFreight({ status }: Json): string | undefined {
  const byOrigin = status?.freightHistory?.[0]?.items ?? {};
  return byOrigin[Object.keys(byOrigin).sort()[0]]?.name ?? status?.currentFreight?.name ??
    status?.currentFreightId;
}

function isHealthy(stage: Json): boolean {
  const entry = conditionsOf(stage).findLast(({ type }) => type === "Healthy");
  const health = stage.status?.health?.status;
  return (health ? health === "Healthy" : entry?.status === "True") && !isStale(stage, entry);
}

/** Kargo orders a Stage's Promotions by name, so the name must hold the time as a ULID. */
function promotionName(stage: string, freight: string): string {
  const clock = [...Math.round(time() * 1000).toString(32).padStart(10, "0")];
  const digits = [
    ...clock.map((digit) => parseInt(digit, 32)),
    ...crypto.getRandomValues(new Uint8Array(16)),
  ];
  const ulid = digits.map((digit) => ULID_DIGITS[digit % 32]).join("");
  const prefix = stage.slice(0, MAX_STAGE_PREFIX).replace(/[.-]+$/, "");
  return `${prefix}.${ulid}.${freight.slice(0, 7).replace(/[.-]+$/, "")}`.toLowerCase();
}

refuseDryRuns(Client, ["promote"]);
