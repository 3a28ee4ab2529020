/**
 * Argo CD: applications, syncs, rollbacks, projects, repositories and clusters.
 *
 * @keywords argocd, gitops, application, sync, rollback, deploy, health, project, repository, cluster
 * @example
 * import * as argocd from "evidence/argocd";
 * const argo = argocd.client("https://argocd.example.com", { token: "TOKEN" });
 * await argo.sync("web", { prune: true });
 * await argo.waitHealthy("web", 300);
 * @tested Against a strict mock whose paths, parameters and bodies were checked against Argo CD's swagger.json. Not against a real server.
 * @module
 */
import { optionsWithoutDryRun } from "./core/dry-run.ts";
import { bearer, type Call, type ConnectionOptions, Service } from "./core/service.ts";
import { baseUrl, literal, path } from "./core/url.ts";
import { type Json, masked, options, withObjects } from "./core/values.ts";
import { waitFor } from "./core/wait.ts";

export interface ClientOptions extends ConnectionOptions {
  token?: string;
  /** Used with `password` to log in, when there is no token. */
  username?: string;
  password?: string;
}

export interface SyncOptions {
  revision?: string;
  prune?: boolean;
  dry_run?: boolean;
  /** Argo CD's SyncStrategy: `{apply: {force}}` or `{hook: {force}}`. */
  strategy?: Json;
}

export interface AppHealth {
  status?: string;
  sync?: string;
  message?: string;
}

/** A client for the Argo CD server at `url`. */
export function client(url: string, opts?: ClientOptions): Client {
  return new Client(url, opts);
}

function app(name: string): string {
  return path`/api/v1/applications/${name}`;
}

export class Client {
  url: string;
  token?: string;
  username?: string;
  password?: string;
  readonly #options: ClientOptions;
  /** `login` says where and as whom, so that a session goes to no other server. */
  #session?: { login: string; token: string };

  constructor(url: string, opts?: ClientOptions) {
    this.#options = options(opts);
    this.token = masked(this.#options.token);
    this.username = this.#options.username;
    this.password = masked(this.#options.password);
    this.url = baseUrl("argocd", url);
  }

  /** The applications, optionally of one project or matching a label selector. */
  applications(opts?: { project?: string; selector?: string }): Promise<Json[]> {
    const { project, selector } = options(opts);
    return this.#api.call("applications")
      .list("/api/v1/applications", "items", { query: { project, selector } });
  }

  /** One application. */
  application(name: string): Promise<Json> {
    return this.#api.call("application", name).get(app(name));
  }

  /** An application's health, sync state and health message. */
  appHealth(name: string): Promise<AppHealth> {
    return health(this.#api.call("app_health", name), name);
  }

  /** Starts a sync. */
  sync(name: string, opts?: SyncOptions): Promise<Json> {
    const { revision, prune, dry_run, strategy } = options(opts);
    const body = { revision, prune, dryRun: dry_run, strategy };
    return this.#api.call("sync", name)
      .post(`${app(name)}/sync`, withObjects(body, ["strategy", "apply", "hook"]));
  }

  /** Makes Argo CD compare with Git again; `type` is "normal" or "hard". Counts as a write. */
  refresh(name: string, opts?: { type?: "normal" | "hard" }): Promise<Json> {
    const query = { refresh: optionsWithoutDryRun(opts).type ?? "normal" };
    return this.#api.call("refresh", name).get(app(name), { query, access: "write" });
  }

  /** Rolls back to the deployment with this id in the application's history. */
  async rollback(
    name: string,
    id: number,
    opts?: Pick<SyncOptions, "prune" | "dry_run">,
  ): Promise<Json> {
    // Argo CD reads a missing id as 0, which is the first deployment.
    if (!/^\d+$/.test(String(id))) {
      throw new TypeError("argocd.rollback: id must be a whole number");
    }
    const { prune, dry_run } = options(opts);
    const body = { id: Number(id), prune, dryRun: dry_run };
    return await this.#api.call("rollback", name).post(`${app(name)}/rollback`, body);
  }

  /** An application's resource tree. */
  appResources(name: string): Promise<Json> {
    return this.#api.call("app_resources", name).get(`${app(name)}/resource-tree`);
  }

  /** An application's rendered manifests. */
  appManifests(name: string, opts?: { revision?: string }): Promise<Json> {
    const query = { revision: options(opts).revision };
    return this.#api.call("app_manifests", name).get(`${app(name)}/manifests`, { query });
  }

  /** Deletes an application, and unless `cascade` is false its resources too. */
  deleteApp(
    name: string,
    opts?: { cascade?: boolean; propagation_policy?: string },
  ): Promise<Json> {
    const { cascade, propagation_policy } = optionsWithoutDryRun(opts);
    // Argo CD answers 415 to any request but a GET that does not declare JSON.
    return this.#api.call("delete_app", name).delete(app(name), {
      query: { cascade, propagationPolicy: propagation_policy },
      headers: { "content-type": "application/json" },
    });
  }

  /** The projects. */
  projects(): Promise<Json[]> {
    return this.#api.call("projects").list("/api/v1/projects", "items");
  }

  /** One project. */
  project(name: string): Promise<Json> {
    return this.#api.call("project", name).get(path`/api/v1/projects/${name}`);
  }

  /** The configured repositories. */
  repositories(): Promise<Json[]> {
    return this.#api.call("repositories").list("/api/v1/repositories", "items");
  }

  /** One repository, by its URL. */
  repository(repoUrl: string): Promise<Json> {
    return this.#api.call("repository").get(path`/api/v1/repositories/${literal(repoUrl)}`);
  }

  /** The managed clusters. */
  clusters(): Promise<Json[]> {
    return this.#api.call("clusters").list("/api/v1/clusters", "items");
  }

  /** One cluster, by its API server's URL. */
  cluster(serverUrl: string): Promise<Json> {
    return this.#api.call("cluster").get(path`/api/v1/clusters/${literal(serverUrl)}`);
  }

  /** The server's settings. */
  settings(): Promise<Json> {
    return this.#api.call("settings").get("/api/v1/settings");
  }

  /** The server's version. */
  version(): Promise<Json> {
    return this.#api.call("version").get("/api/version");
  }

  /** Whether the application is Healthy. */
  async isHealthy(name: string): Promise<boolean> {
    return (await health(this.#api.call("is_healthy", name), name)).status === "Healthy";
  }

  /** Whether the application is Synced. */
  async isSynced(name: string): Promise<boolean> {
    return (await health(this.#api.call("is_synced", name), name)).sync === "Synced";
  }

  /** Waits up to `timeout` seconds for the application to be Healthy, with no sync under way. */
  waitHealthy(name: string, timeout: number): Promise<boolean> {
    return this.#wait(name, timeout, "healthy", (status) => status?.health?.status === "Healthy");
  }

  /** Waits up to `timeout` seconds for the application to be Synced, with no sync under way. */
  waitSynced(name: string, timeout: number): Promise<boolean> {
    return this.#wait(name, timeout, "synced", (status) => status?.sync?.status === "Synced");
  }

  #wait(
    name: string,
    timeout: number,
    state: string,
    isReached: (status: Json) => boolean,
  ): Promise<boolean> {
    const call = this.#api.call(`wait_${state}`, name);
    const message = `argocd: timeout waiting for ${name} to become ${state}`;
    return waitFor(async () => {
      // While `operation` is set, the status still describes what was there before the sync.
      const { operation, status } = await call.get(app(name));
      return !operation && isReached(status);
    }, { timeout, interval: 2, message });
  }

  get #api(): Service {
    const { url, token, username, password } = this;
    const login = JSON.stringify([url, username, password]);
    const logIn = async () => {
      const reply = await api.call("login", username).request("POST", "/api/v1/session", {
        body: { username, password },
        anonymous: true,
        followRedirects: false,
        access: "read",
      });
      this.#session = { login, token: api.hide(reply.field("token")) };
    };
    const sessionAuth = async () => {
      if (this.#session?.login !== login) await logIn();
      return bearer(api.hide(this.#session!.token));
    };
    const logsIn = !token && username && password;
    const api: Service = new Service("argocd", url, {
      connection: this.#options,
      credentials: [token, password],
      auth: logsIn ? sessionAuth : bearer(token),
      renew: logsIn ? logIn : undefined,
    });
    return api;
  }
}

async function health(call: Call, name: string): Promise<AppHealth> {
  const { status } = await call.get(app(name));
  return {
    status: status?.health?.status,
    sync: status?.sync?.status,
    message: status?.health?.message,
  };
}
