/**
 * GitHub and GitHub Enterprise Server: pull requests, issues, Actions runs and GraphQL. A `repo` is
 * `owner/name`. What does not exist reads as nothing.
 *
 * @keywords github, pull request, pr, merge, review, issue, comment, actions, workflow, graphql
 * @example
 * import * as github from "evidence/github";
 * const hub = github.client();
 * const open = await hub.prList("acme/shop", { state: "open" });
 * @tested Against a strict mock whose routes and parameters were checked against Octokit's generated REST reference. Not against GitHub.
 * @module
 */
import { env } from "evidence";
import { refuseDryRuns } from "./core/dry-run.ts";
import type { Reply } from "./core/reply.ts";
import { bearer, type Call, type ConnectionOptions, Service } from "./core/service.ts";
import { literal, path, type Query } from "./core/url.ts";
import { type Json, object, options } from "./core/values.ts";

/** A busy repository has tens of thousands, and `total_count` says when there are more. */
const DEFAULT_RUN_LIMIT = 300;

export interface ClientOptions extends ConnectionOptions {
  /** `GITHUB_TOKEN` by default. */
  token?: string;
  /** For Enterprise Server, `https://HOST/api/v3`. */
  base_url?: string;
}

/** With neither `page` nor `per_page`, every page is read. */
export interface PageOptions {
  /** Read just this page. */
  page?: number;
  /** Read just one page, of this size. */
  per_page?: number;
  /** Read pages until there are this many. */
  limit?: number;
}

export interface ListOptions extends PageOptions {
  state?: "open" | "closed" | "all";
  sort?: string;
  direction?: "asc" | "desc";
}

export interface MergeOptions {
  merge_method?: "merge" | "squash" | "rebase";
  commit_title?: string;
  commit_message?: string;
  /** Merge only if the head is still this commit, such as the one that was approved. */
  sha?: string;
}

/** A client for github.com, or for the server at `base_url`. */
export function client(opts?: ClientOptions): Client {
  return new Client(opts);
}

function repoPath(repo: string): string {
  const [, owner, name] = /^([^/]+)\/([^/]+)$/.exec(repo) ?? [];
  if (!owner) throw new TypeError(`github: invalid repo format, expected 'owner/repo': ${repo}`);
  return path`/repos/${owner}/${name}`;
}

export class Client {
  base_url: string;
  token?: string;
  readonly #options: ClientOptions;

  constructor(opts?: ClientOptions) {
    this.#options = options(opts);
    this.token = this.#options.token ?? env.get("GITHUB_TOKEN");
    this.base_url = this.#at(this.#options.base_url ?? "https://api.github.com").url;
  }

  /** One pull request. */
  prView(repo: string, number: number): Promise<Json> {
    return this.#rest.call("pr_view", `${repo}#${number}`).find(
      repoPath(repo) + path`/pulls/${number}`,
    );
  }

  /** The pull requests; the open ones by default. */
  prList(repo: string, opts?: ListOptions): Promise<Json[] | undefined> {
    const { state, sort, direction } = options(opts);
    const call = this.#rest.call("pr_list", repo);
    return pages(call, `${repoPath(repo)}/pulls`, { state, sort, direction }, opts);
  }

  /** A pull request's reviews, oldest first. */
  prReviews(repo: string, number: number, opts?: PageOptions): Promise<Json[] | undefined> {
    const call = this.#rest.call("pr_reviews", `${repo}#${number}`);
    return pages(call, repoPath(repo) + path`/pulls/${number}/reviews`, {}, opts);
  }

  /** Merges a pull request. */
  async prMerge(repo: string, number: number, opts?: MergeOptions): Promise<Json> {
    const { merge_method, commit_title, commit_message, sha } = options(opts);
    const body = { merge_method, commit_title, commit_message, sha };
    const call = this.#rest.call("pr_merge", `${repo}#${number}`);
    return await call.put(repoPath(repo) + path`/pulls/${number}/merge`, body, {
      mayBeEmpty: true,
    }) ?? true;
  }

  /** The issues, without the pull requests that GitHub lists among them. `labels` is "a,b". */
  issueList(repo: string, opts?: ListOptions & { labels?: string }): Promise<Json[] | undefined> {
    const { state, labels, sort, direction } = options(opts);
    const query = { state, labels: labels && String(labels), sort, direction };
    const issues = (reply: Reply) => reply.list().filter((issue) => !issue.pull_request);
    return pages(
      this.#rest.call("issue_list", repo),
      `${repoPath(repo)}/issues`,
      query,
      opts,
      issues,
    );
  }

  /** One issue. */
  issueGet(repo: string, number: number): Promise<Json> {
    return this.#rest.call("issue_get", `${repo}#${number}`).find(
      repoPath(repo) + path`/issues/${number}`,
    );
  }

  /** Opens an issue. */
  issueCreate(
    repo: string,
    title: string,
    body?: string,
    opts?: { labels?: string[]; assignees?: string[]; milestone?: number },
  ): Promise<Json> {
    const { labels, assignees, milestone } = options(opts);
    return this.#rest.call("issue_create", repo)
      .post(`${repoPath(repo)}/issues`, {
        title,
        body: body ?? undefined,
        labels,
        assignees,
        milestone,
      });
  }

  /** Comments on an issue or a pull request. */
  issueComment(repo: string, number: number, body: string): Promise<Json> {
    return this.#rest.call("issue_comment", `${repo}#${number}`)
      .post(repoPath(repo) + path`/issues/${number}/comments`, { body });
  }

  /** The repository. */
  repoGet(repo: string): Promise<Json> {
    return this.#rest.call("repo_get", repo).find(repoPath(repo));
  }

  /** Actions runs, newest first, in `workflow_runs`: the latest 300 unless `limit` says otherwise. */
  async runsList(
    repo: string,
    opts?: PageOptions & { status?: string; branch?: string },
  ): Promise<{ total_count: number; workflow_runs: Json[] } | undefined> {
    const { status, branch, page, per_page, limit } = options(opts);
    const paging = {
      page,
      per_page,
      limit: limit ?? (page || per_page ? undefined : DEFAULT_RUN_LIMIT),
    };
    let total_count = 0;
    const call = this.#rest.call("runs_list", repo);
    const workflow_runs = await pages(
      call,
      `${repoPath(repo)}/actions/runs`,
      { status, branch },
      paging,
      (reply) => {
        total_count = reply.json().total_count;
        return reply.list("workflow_runs");
      },
    );
    return workflow_runs && { total_count, workflow_runs };
  }

  /** One Actions run. */
  runGet(repo: string, id: number): Promise<Json> {
    return this.#rest.call("run_get", repo, id).find(repoPath(repo) + path`/actions/runs/${id}`);
  }

  /** Sends a GraphQL query or mutation. `errors` in the reply do not raise. */
  async graphql(query: string, variables?: Json): Promise<Json> {
    const reply = await this.#at(this.#rest.url.replace(/\/api\/v3$/, "/api")).call("graphql")
      .request("POST", "/graphql", {
        body: { query, variables: variables && object(variables) },
        access: /mutation/.test(query) ? "write" : "read",
      });
    return reply.json();
  }

  get #rest(): Service {
    return this.#at(this.base_url);
  }

  #at(url: string): Service {
    return new Service("github", url, {
      connection: this.#options,
      auth: bearer(this.token),
      credentials: [this.token],
      headers: { "accept": "application/vnd.github+json", "user-agent": "evidence" },
    });
  }
}

function pages(
  call: Call,
  path: string,
  filters: Query,
  opts?: PageOptions,
  itemsOf: (reply: Reply) => Json[] = (reply) => reply.list(),
): Promise<Json[] | undefined> {
  const { page, per_page, limit } = options(opts);
  const isOnePage = !limit && Boolean(page || per_page);
  const query = { ...filters, page, per_page: per_page ?? (isOnePage ? undefined : 100) };
  return call.pages(path, { query, limit, missing: "ok" }, (reply) => ({
    items: itemsOf(reply),
    next: !isOnePage && nextPage(reply),
  }));
}

/** Only the link's query is used, so the token cannot be led to another address. */
function nextPage({ headers }: Reply): { query: Query } | undefined {
  const query = /<[^>?]*\?([^>]*)>\s*;\s*rel="next"/.exec(headers.link ?? "")?.[1];
  const parameters = [...new URLSearchParams(query)].filter(([key]) => /^\w+$/.test(key));
  if (parameters.length === 0) return undefined;
  return { query: Object.fromEntries(parameters.map(([key, value]) => [key, literal(value)])) };
}

refuseDryRuns(Client, ["issueComment"], ["prMerge", "issueCreate"]);
