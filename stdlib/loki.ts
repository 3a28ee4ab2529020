/**
 * Grafana Loki: push log lines, and query them with LogQL.
 *
 * @keywords loki, logs, logql, query, search, errors, push, labels, streams, tail, grafana
 * @example
 * import * as loki from "evidence/loki";
 * const logs = loki.client("http://loki:3100", { org_id: "team-a" });
 * const errors = await logs.queryRange(`${loki.selector({ app: "web" })} |= "error"`);
 * @tested Against a strict mock, built from Loki's HTTP API reference and parameter parsing.
 * @module
 */
import { time } from "evidence";
import { requireList, requireTable } from "./core/arguments.ts";
import { refuseDryRuns } from "./core/dry-run.ts";
import { type AccessOptions, openService } from "./core/open-service.ts";
import { expression, expressions, matcher } from "./core/query-language.ts";
import type { Service } from "./core/service.ts";
import { baseUrl, path, type Query } from "./core/url.ts";
import { type Json, options } from "./core/values.ts";

export interface ClientOptions extends AccessOptions {
  /** The tenant, sent as `X-Scope-OrgID`. */
  org_id?: string;
}

/** Epoch nanoseconds, epoch seconds, or RFC 3339 text. */
export type Time = number | bigint | string;

export interface Period {
  start?: Time;
  end_time?: Time;
}

export interface Selection {
  /** The most lines to return; Loki's default is 100. */
  limit?: number;
  direction?: "forward" | "backward";
}

/** A line, which is stamped now; or epoch nanoseconds, a line and optional structured metadata. */
export type Entry = string | [Time, string, Record<string, string>?] | { ts: Time; line: string };

export type Labels = Record<string, string | number>;

const API = "/loki/api/v1";
const IS_LOG_QUERY = /^[\s(]*(\{|%7B)/;

/** A client for the Loki at `url`. */
export function client(url: string, opts?: ClientOptions): Client {
  return new Client(url, opts);
}

/** The stream selector for these labels: `{app="web",env="prod"}`. */
export function selector(labels: Labels): string {
  requireTable("loki.selector", "labels", labels);
  const matchers = Object.keys(labels).sort().map((name) => {
    if (/^[a-z_]\w*$/i.test(name)) return matcher(name, labels[name]);
    throw new TypeError(`loki.selector: "${name}" is not a label name`);
  });
  return `{${matchers.join(",")}}`;
}

export class Client {
  url: string;
  readonly #options: ClientOptions;

  constructor(url: string, opts?: ClientOptions) {
    this.#options = options(opts);
    this.url = baseUrl("loki", url);
  }

  /** Adds lines to the stream that has these labels. */
  async push(labels: Labels, entries: Entry[]): Promise<boolean> {
    requireTable("loki.push", "labels", labels);
    requireList("loki.push", "entries", entries);
    const stream = Object.fromEntries(Object.entries(labels).map(([k, v]) => [k, String(v)]));
    // A nanosecond apart, or Loki would drop a repeated line as a duplicate.
    const now = BigInt(Math.round(time() * 1000)) * 1_000_000n;
    const values = entries.map((entry, at) => pushValue(entry, now + BigInt(at)));
    // Only 204: a Loki that blocks a tenant's lines answers 260 or 200.
    await this.#api.call("push")
      .post(`${API}/push`, { streams: [{ stream, values }] }, { ok: [204] });
    return true;
  }

  /** An instant query. Where Loki refuses a log query, it covers the hour up to `time`. */
  async query(logql: string, opts?: Selection & { time?: Time }): Promise<Json[]> {
    const { limit, direction, time } = options(opts);
    const call = this.#api.call("query");
    const query = { query: expression(logql), limit, direction };
    let reply = await call.send("GET", `${API}/query`, { query: { ...query, time } });
    if (reply.status === 400 && IS_LOG_QUERY.test(logql)) {
      reply = await call.send("GET", `${API}/query_range`, { query: { ...query, end: time } });
    }
    return reply.expect([200]).field("data.result");
  }

  /** Searches the logs of a period, by default the last hour. */
  async queryRange(
    logql: string,
    opts?: Period & Selection & { step?: number | string },
  ): Promise<Json[]> {
    const { limit, direction, step } = options(opts);
    const query = { query: expression(logql), ...period(opts), limit, direction, step };
    const reply = await this.#api.call("query_range")
      .request("GET", `${API}/query_range`, { query });
    return reply.field("data.result");
  }

  /** The names of labels. */
  labels(opts?: Period): Promise<string[]> {
    return this.#api.call("labels").list(`${API}/labels`, "data", { query: period(opts) });
  }

  /** The values that a label has. */
  labelValues(name: string, opts?: Period): Promise<string[]> {
    return this.#api.call("label_values", name)
      .list(API + path`/label/${name}/values`, "data", { query: period(opts) });
  }

  /** The label sets of the streams that match any of the selectors. */
  series(selectors: string | string[], opts?: Period): Promise<Record<string, string>[]> {
    const query = { "match[]": expressions(selectors), ...period(opts) };
    return this.#api.call("series").list(`${API}/series`, "data", { query });
  }

  /** The newest lines since `start` (an hour ago by default), oldest first. It does not follow. */
  async tail(logql: string, opts?: { limit?: number; start?: Time }): Promise<{ streams: Json[] }> {
    const { limit, start } = options(opts);
    const query = { query: expression(logql), limit, start, direction: "backward" };
    const reply = await this.#api.call("tail").request("GET", `${API}/query_range`, { query });
    const streams = reply.field("data.result")
      .map((stream: Json) => ({ ...stream, values: stream.values.toReversed() }));
    return { streams };
  }

  /** Whether Loki is ready for traffic. */
  ready(): Promise<boolean> {
    return this.#api.call("ready").isUp("/ready");
  }

  /** Loki's own metrics, in Prometheus's text format. */
  metrics(): Promise<string> {
    return this.#api.call("metrics").text("/metrics");
  }

  get #api(): Service {
    return openService("loki", this.url, this.#options, {
      headers: { "x-scope-orgid": this.#options.org_id },
      wording: ({ verb, path, status }) => `loki: ${verb} ${path.split("?")[0]} HTTP ${status}`,
    });
  }
}

function period(opts?: Period): Query {
  const { start, end_time } = options(opts);
  return { start, end: end_time };
}

function pushValue(entry: Entry, now: bigint): Json[] {
  if (typeof entry === "string") return [String(now), entry];
  const [ts, line, metadata] = Array.isArray(entry) ? entry : [entry?.ts, entry?.line];
  if (typeof line !== "string") {
    throw new TypeError("loki.push: an entry must be a line, or a timestamp and a line");
  }
  const hasMetadata = Object.keys(metadata ?? {}).length > 0;
  return [nanoseconds(ts), line, ...hasMetadata ? [metadata] : []];
}

/** Lua's `tostring(time() * 1e9)` is in exponent form, which Loki refuses. */
function nanoseconds(ts: Time): string {
  if (/^\d+$/.test(String(ts))) return String(ts);
  if (Number(ts) > 0 && Number(ts) < Infinity) return String(BigInt(Math.round(Number(ts))));
  throw new TypeError(`loki.push: a timestamp must be epoch nanoseconds, got "${ts}"`);
}

refuseDryRuns(Client, ["push"]);
