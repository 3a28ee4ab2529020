/**
 * Unleash's admin API: feature flags, strategies, projects, environments and API tokens.
 *
 * @keywords unleash, feature flags, toggles, rollout, strategy, project, environment, api token
 * @example
 * import * as unleash from "evidence/unleash";
 * const flags = unleash.client("https://unleash.example.com", { token: "TOKEN" });
 * await flags.toggleOn("default", "new-checkout", "production");
 * @tested Against a strict mock, built from the controllers and schemas of Unleash's source; and once, outside the suite, against a real open-source Unleash 8, which cannot create, change or delete projects.
 * @module
 */
import { clientWith, requireTable } from "./core/arguments.ts";
import { refuseDryRun, refuseDryRuns } from "./core/dry-run.ts";
import { type WaitOptions, waitUntilUp } from "./core/open-service.ts";
import { ServiceError } from "./core/reply.ts";
import { type Call, type ConnectionOptions, Service } from "./core/service.ts";
import { baseUrl, path } from "./core/url.ts";
import { type Json, masked, options, withObjects } from "./core/values.ts";

export interface ClientOptions extends ConnectionOptions {
  /** A personal, service account or admin token. */
  token?: string;
}

export interface TokenOptions {
  tokenName: string;
  /** "backend", "frontend" or "client". */
  type: string;
  environment?: string;
  projects?: string[];
}

const PROJECTS = "/api/admin/projects";
const TOKENS = "/api/admin/api-tokens";

/** A client for the Unleash at `url`. */
export function client(url: string, opts?: ClientOptions): Client {
  return new Client(url, opts);
}

/** Waits until Unleash is healthy. */
export function wait(url: string, opts?: WaitOptions): Promise<boolean> {
  return waitUntilUp("unleash", url, "/health", opts);
}

/** The project with this id, which is created if there is none. */
export async function ensureProject(
  client: Client,
  id: string,
  opts?: { name?: string; description?: string },
): Promise<Json> {
  refuseDryRun(opts);
  client = clientWith("unleash.ensure_project", client, "project");
  const { name = id, description } = options(opts);
  return await client.project(id) ?? client.createProject({ id, name, description });
}

/** Enables an environment in a project, unless it already is. */
export async function ensureEnvironment(
  client: Client,
  project: string,
  environment: string,
): Promise<boolean> {
  refuseDryRun(arguments[3]);
  client = clientWith("unleash.ensure_environment", client, "enableEnvironment");
  try {
    await client.enableEnvironment(project, environment);
  } catch (error) {
    const { status, body } = error instanceof ServiceError ? error : { status: 0, body: "" };
    if (status === 409 || (status === 400 && /already/i.test(body))) return true;
    (error as Error).message = `unleash.ensure_environment: ${(error as Error).message}`;
    throw error;
  }
  return true;
}

/** The API token that has all of these settings, which is created if there is none. */
export async function ensureToken(client: Client, opts: TokenOptions): Promise<Json> {
  refuseDryRun(opts);
  client = clientWith("unleash.ensure_token", client, "tokens");
  const { tokenName, type, environment, projects } = options(opts);
  if (!tokenName) throw new TypeError("unleash.ensure_token: opts.tokenName is required");
  if (!type) throw new TypeError("unleash.ensure_token: opts.type is required");
  // Unleash creates a "backend" token, and lists it as "client".
  const kindOf = (name = "") => name.toLowerCase().replace("backend", "client");
  const sorted = (names: string[] = []) => JSON.stringify(names.toSorted());
  const existing = (await client.tokens()).find((token) =>
    token.tokenName === tokenName && kindOf(token.type) === kindOf(type) &&
    (!environment || token.environment === environment) &&
    (!projects || sorted(token.projects) === sorted(projects))
  );
  return existing ?? client.createToken({ tokenName, type, environment, projects });
}

/** Reads give nothing on 404, lists an empty list, and writes nothing for an empty reply. */
export class Client {
  url: string;
  token?: string;
  readonly #options: ClientOptions;

  constructor(url: string, opts?: ClientOptions) {
    this.#options = options(opts);
    this.token = masked(this.#options.token);
    this.url = baseUrl("unleash", url);
  }

  /** `{health: "GOOD"}`. */
  health(): Promise<Json> {
    return this.#api.call("health").get("/health");
  }

  /** The projects. */
  projects(): Promise<Json[]> {
    return list(this.#api.call("projects"), PROJECTS, "projects");
  }

  /** One project. */
  async project(id: string): Promise<Json> {
    const call = this.#api.call("project", id);
    // Unleash 7 serves only the overview.
    const project = await call.find(projectPath(id)) ??
      await call.find(`${projectPath(id)}/overview`);
    return project && { id, ...project };
  }

  /** Creates a project from `{id, name, description}`. */
  createProject(body: Json): Promise<Json> {
    return this.#api.call("create_project", body?.id).post(PROJECTS, body);
  }

  /** Changes a project. */
  async updateProject(id: string, body: Json): Promise<Json> {
    requireTable("unleash.update_project", "body", body);
    return await this.#api.call("update_project", id).put(projectPath(id), body);
  }

  /** Deletes a project. */
  deleteProject(id: string): Promise<Json> {
    return this.#api.call("delete_project", id).delete(projectPath(id));
  }

  /** The environments. */
  environments(): Promise<Json[]> {
    return list(this.#api.call("environments"), "/api/admin/environments", "environments");
  }

  /** Enables an environment in a project. */
  enableEnvironment(project: string, environment: string): Promise<Json> {
    return this.#api.call("enable_environment", project, environment)
      .post(`${projectPath(project)}/environments`, { environment });
  }

  /** Disables an environment in a project. */
  disableEnvironment(project: string, environment: string): Promise<Json> {
    return this.#api.call("disable_environment", project, environment)
      .delete(projectPath(project) + path`/environments/${environment}`);
  }

  /** A project's feature flags. */
  features(project: string): Promise<Json[]> {
    const call = this.#api.call("features", project);
    return list(call, `${projectPath(project)}/features`, "features");
  }

  /** One feature flag. */
  feature(project: string, name: string): Promise<Json> {
    return this.#api.call("feature", project, name).find(featurePath(project, name));
  }

  /** Creates a feature flag from `{name, type, description}`. */
  createFeature(project: string, body: Json): Promise<Json> {
    return this.#api.call("create_feature", project, body?.name)
      .post(`${projectPath(project)}/features`, body);
  }

  /** Changes a feature flag. */
  async updateFeature(project: string, name: string, body: Json): Promise<Json> {
    requireTable("unleash.update_feature", "body", body);
    return await this.#api.call("update_feature", project, name).put(
      featurePath(project, name),
      body,
    );
  }

  /** Archives a feature flag. */
  archiveFeature(project: string, name: string): Promise<Json> {
    return this.#api.call("archive_feature", project, name).delete(featurePath(project, name));
  }

  /** Turns a feature flag on in an environment. */
  toggleOn(project: string, name: string, environment: string): Promise<Json> {
    return this.#api.call("toggle_on", project, name, environment)
      .post(`${settingPath(project, name, environment)}/on`, {});
  }

  /** Turns a feature flag off in an environment. */
  toggleOff(project: string, name: string, environment: string): Promise<Json> {
    return this.#api.call("toggle_off", project, name, environment)
      .post(`${settingPath(project, name, environment)}/off`, {});
  }

  /** A feature flag's strategies in an environment. */
  async strategies(project: string, name: string, environment: string): Promise<Json[]> {
    const body = await this.#api.call("strategies", project, name, environment)
      .find(`${settingPath(project, name, environment)}/strategies`);
    return body?.strategies ?? body ?? [];
  }

  /** Adds a strategy: `{name, parameters, constraints}`. */
  addStrategy(project: string, name: string, environment: string, body: Json): Promise<Json> {
    const target = `${settingPath(project, name, environment)}/strategies`;
    return this.#api.call("add_strategy", project, name, environment)
      .post(target, withObjects(body, ["parameters"]));
  }

  /** The API tokens. Their secrets are masked from then on. */
  async tokens(): Promise<Json[]> {
    const tokens = await list(this.#api.call("tokens"), TOKENS, "tokens");
    for (const token of tokens) masked(token.secret);
    return tokens;
  }

  /** Creates an API token. Its secret is masked from then on. */
  async createToken(body: Json): Promise<Json> {
    const token = await this.#api.call("create_token", body?.tokenName).post(TOKENS, body, {
      mayBeEmpty: false,
    });
    masked(token?.secret);
    return token;
  }

  /** Deletes the API token that has this secret. */
  deleteToken(secret: string): Promise<Json> {
    // The URL holds the secret escaped, so that form is hidden too.
    const api = this.#api;
    const escaped = api.hide(path`${api.hide(secret)}`);
    return api.call("delete_token").delete(`${TOKENS}/${escaped}`);
  }

  get #api(): Service {
    const credentialHeaders = { authorization: this.token };
    return new Service("unleash", this.url, {
      connection: this.#options,
      credentialHeaders,
      mayBeEmpty: true,
    });
  }
}

function projectPath(id: string): string {
  return PROJECTS + path`/${id}`;
}

function featurePath(project: string, name: string): string {
  return projectPath(project) + path`/features/${name}`;
}

function settingPath(project: string, name: string, environment: string): string {
  return featurePath(project, name) + path`/environments/${environment}`;
}

async function list(call: Call, target: string, field: string): Promise<Json[]> {
  return (await call.lookUp(target))?.list(field) ?? [];
}

refuseDryRuns(Client, [
  "createProject",
  "updateProject",
  "deleteProject",
  "enableEnvironment",
  "disableEnvironment",
  "createFeature",
  "updateFeature",
  "archiveFeature",
  "toggleOn",
  "toggleOff",
  "addStrategy",
  "createToken",
  "deleteToken",
]);
