/**
 * Harbor: projects, repositories, artifacts, vulnerability scans and replication.
 *
 * @keywords harbor, registry, image, artifact, tag, scan, vulnerabilities, cve, replication, oci
 * @example
 * import * as harbor from "evidence/harbor";
 * const robot = { username: "robot$ci", password: "PASSWORD" };
 * const registry = harbor.client("https://harbor.example.com", robot);
 * const found = await registry.artifactVulnerabilities("shop", "web/api", "v1.4.2");
 * if (!found || found.critical > 0) throw new Error("the image is unscanned or vulnerable");
 * @tested Against a strict mock, built from Harbor's swagger.yaml.
 * @module
 */
import { refuseDryRuns } from "./core/dry-run.ts";
import { KeyClient } from "./core/open-service.ts";
import type { Call, ConnectionOptions, Service } from "./core/service.ts";
import { literal, path, type Query, unescaped } from "./core/url.ts";
import { type Json, options } from "./core/values.ts";

export interface ClientOptions extends ConnectionOptions {
  /** Sent as a Bearer token. A robot account needs `username` and `password` instead. */
  api_key?: string;
  username?: string;
  password?: string;
}

/** With either of these, a list is that one page. With neither, it is every page. */
export interface PageOptions {
  page?: number;
  page_size?: number;
}

export interface Vulnerabilities {
  total: number;
  fixable: number;
  critical: number;
  high: number;
  medium: number;
  low: number;
  negligible: number;
}

const API = "/api/v2.0";
const MAX_PAGE_SIZE = 100;
/** The kind of report that Harbor itself prefers. */
const CURRENT_REPORT = "application/vnd.security.vulnerability.report; version=1.1";

/** A client for the Harbor at `url`. */
export function client(url: string, opts?: ClientOptions): Client {
  return new Client("harbor", url, opts);
}

export class Client extends KeyClient {
  /** The health of each component. */
  health(): Promise<Json> {
    return this.#api.call("health").get(`${API}/health`);
  }

  /** Whether every component is healthy. */
  async isHealthy(): Promise<boolean> {
    const components = await this.#api.call("is_healthy").list(`${API}/health`, "components");
    return components.length > 0 && components.every(({ status }) => status === "healthy");
  }

  /** The server's version and settings. */
  systemInfo(): Promise<Json> {
    return this.#api.call("system_info").get(`${API}/systeminfo`);
  }

  /** How many projects and repositories there are. */
  statistics(): Promise<Json> {
    return this.#api.call("statistics").get(`${API}/statistics`);
  }

  /** The projects. */
  projects(opts?: PageOptions & { name?: string; public?: boolean }): Promise<Json[]> {
    const given = options(opts);
    const filters = { name: given.name, public: given.public };
    return list(this.#api.call("projects"), `${API}/projects`, opts, filters);
  }

  /** One project. */
  project(nameOrId: string | number): Promise<Json> {
    return this.#api.call("project", nameOrId).get(API + path`/projects/${nameOrId}`);
  }

  /** A project's repositories; `q` is Harbor's filter, such as `name=~web`. */
  repositories(project: string, opts?: PageOptions & { q?: string }): Promise<Json[]> {
    const target = API + path`/projects/${project}/repositories`;
    return list(this.#api.call("repositories", project), target, opts, { q: options(opts).q });
  }

  /** One repository. Its name is without the project's, and may have slashes. */
  repository(project: string, repo: string): Promise<Json> {
    return this.#api.call("repository", project, repo).get(repositoryPath(project, repo));
  }

  /** A repository's artifacts. */
  artifacts(
    project: string,
    repo: string,
    opts?: PageOptions & { with_tag?: boolean; with_scan_overview?: boolean },
  ): Promise<Json[]> {
    const { with_tag, with_scan_overview } = options(opts);
    const call = this.#api.call("artifacts", project, repo);
    const target = `${repositoryPath(project, repo)}/artifacts`;
    return list(call, target, opts, { with_tag, with_scan_overview });
  }

  /** One artifact, by tag or digest. */
  artifact(project: string, repo: string, ref: string): Promise<Json> {
    return this.#api.call("artifact", project, repo, ref).get(artifactPath(project, repo, ref));
  }

  /** An artifact's tags. */
  artifactTags(project: string, repo: string, ref: string, opts?: PageOptions): Promise<Json[]> {
    const call = this.#api.call("artifact_tags", project, repo, ref);
    return list(call, `${artifactPath(project, repo, ref)}/tags`, opts);
  }

  /** Starts a vulnerability scan. */
  async scanArtifact(project: string, repo: string, ref: string): Promise<boolean> {
    await this.#api.call("scan_artifact", project, repo, ref)
      .post(`${artifactPath(project, repo, ref)}/scan`, {}, {
        ok: [202],
        wording: ({ status }) => `harbor: POST scan HTTP ${status}`,
      });
    return true;
  }

  /** The counts of an artifact's scan, or nothing until a scan has succeeded. */
  async artifactVulnerabilities(
    project: string,
    repo: string,
    ref: string,
  ): Promise<Vulnerabilities | undefined> {
    const { scan_overview } = await this.#api.call("artifact_vulnerabilities", project, repo, ref)
      .get(artifactPath(project, repo, ref), {
        query: { with_scan_overview: true },
        wording: ({ status }) => `harbor: GET artifact vulnerabilities HTTP ${status}`,
      });
    const kinds = [CURRENT_REPORT, ...Object.keys(scan_overview ?? {}).sort()];
    const report = kinds.map((kind) => scan_overview?.[kind]).find(Boolean);
    // The zeros of a scan that is running or has failed would pass for a clean image.
    if (!report?.summary || (report.scan_status ?? "Success") !== "Success") return undefined;
    const { total = 0, fixable = 0, summary } = report.summary;
    const { Critical = 0, High = 0, Medium = 0, Low = 0, Negligible = 0 } = summary ?? {};
    const bySeverity = { critical: Critical, high: High, medium: Medium, low: Low };
    return { total, fixable, ...bySeverity, negligible: Negligible };
  }

  /** Whether this tag or digest exists. Raises if Harbor will not say. */
  async imageExists(project: string, repo: string, tag: string): Promise<boolean> {
    const call = this.#api.call("image_exists", project, repo, tag);
    return await call.find(artifactPath(project, repo, tag)) !== undefined;
  }

  /** The artifact that was pushed last, if there is any. */
  async latestArtifact(project: string, repo: string): Promise<Json> {
    const query = { page_size: 1, sort: "-push_time" };
    const artifacts = await this.#api.call("latest_artifact", project, repo)
      .list(`${repositoryPath(project, repo)}/artifacts`, undefined, { query });
    return artifacts[0];
  }

  /** The replication policies. */
  replicationPolicies(opts?: PageOptions): Promise<Json[]> {
    return list(this.#api.call("replication_policies"), `${API}/replication/policies`, opts);
  }

  /** The runs of replication, optionally of one policy. */
  replicationExecutions(opts?: PageOptions & { policy_id?: number }): Promise<Json[]> {
    const call = this.#api.call("replication_executions");
    const filters = { policy_id: options(opts).policy_id };
    return list(call, `${API}/replication/executions`, opts, filters);
  }

  get #api(): Service {
    return KeyClient.serviceOf(this);
  }
}

/** Harbor wants a repository's name escaped twice. A script may have done so once or twice. */
function repositoryPath(project: string, repo: string): string {
  const name = typeof repo === "string" ? unescaped(unescaped(repo)) : repo;
  return API + path`/projects/${project}/repositories/${literal(path`${name}`)}`;
}

function artifactPath(project: string, repo: string, ref: string): string {
  return repositoryPath(project, repo) + path`/artifacts/${ref}`;
}

function list(call: Call, target: string, opts?: PageOptions, filters?: Query): Promise<Json[]> {
  const { page, page_size } = options(opts);
  if (page !== undefined || page_size !== undefined) {
    return call.list(target, undefined, { query: { ...filters, page, page_size } });
  }
  let pages = 0;
  const query = { ...filters, page_size: MAX_PAGE_SIZE };
  return call.pages(target, { query }, (reply, before) => {
    const items = reply.list();
    const { link = "", "x-total-count": total } = reply.headers;
    const hasMore = link.includes('rel="next"') || before + items.length < Number(total);
    return { items, next: hasMore && items.length > 0 && { query: { page: ++pages + 1 } } };
  });
}

refuseDryRuns(Client, ["scanArtifact"]);
