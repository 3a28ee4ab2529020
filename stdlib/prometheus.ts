/**
 * Prometheus: instant and range queries, alerts, rules, targets and series.
 *
 * @keywords prometheus, promql, metrics, query, alerts, rules, targets, series, error rate, latency, p99, slo, thanos, mimir
 * @example
 * import * as prometheus from "evidence/prometheus";
 * const down = await prometheus.query("http://prometheus:9090", "count(up == 0) or vector(0)");
 * if (down !== 0) throw new Error(`${down} targets are down`);
 * @tested Against a real Prometheus, and each request against a strict mock.
 * @module
 */
import { refuseDryRun } from "./core/dry-run.ts";
import { type AccessOptions, openService } from "./core/open-service.ts";
import { expression, expressions } from "./core/query-language.ts";
import type { Reply } from "./core/reply.ts";
import { type Call, methodWording } from "./core/service.ts";
import { path, type Query } from "./core/url.ts";
import { type Json, options } from "./core/values.ts";

/** A number; "NaN", "+Inf" and "-Inf" stay text. A native histogram is Prometheus's own object. */
export type Value = number | string | Record<string, Json>;

export interface Series {
  metric: Record<string, string>;
  /** Of a range vector, the latest sample's. */
  value: Value;
  /** Only of a range vector: every `[time, value]`. */
  values?: [number, Value][];
}

/** Epoch seconds, or RFC 3339 text. */
export type Time = number | string;

/** One series gives its bare value; none or several, or a range vector, give a list. */
export async function query(
  url: string,
  promql: string,
  opts?: AccessOptions & { time?: Time },
): Promise<Value | Series[]> {
  const query = { query: expression(promql), time: options(opts).time };
  const reply = await ask(call("query", url, opts), "/api/v1/query", query);
  const { resultType = "vector", result } = reply.json().data ?? {};
  if (Array.isArray(result)) {
    if (resultType === "scalar") return valueOf(result);
    if (resultType === "string") return result[1];
    if (resultType === "matrix") return result.map(rangeSeries);
    if (result.every((one) => one?.value ?? one?.histogram)) {
      const all = result.map(instantSeries);
      return all.length === 1 ? all[0].value : all;
    }
  }
  throw new Error(`prometheus.query: unexpected response format (HTTP ${reply.status})`);
}

/** The series of a range query, as Prometheus sends them. `step` is seconds or a duration. */
export async function queryRange(
  url: string,
  promql: string,
  start?: Time,
  end?: Time,
  step?: number | string,
  opts?: AccessOptions,
): Promise<Json[]> {
  const query = { query: expression(promql), start, end, step };
  const reply = await ask(call("query_range", url, opts), "/api/v1/query_range", query);
  return reply.list("data.result");
}

/** The pending and firing alerts. */
export async function alerts(url: string, opts?: AccessOptions): Promise<Json[]> {
  return (await ask(call("alerts", url, opts), "/api/v1/alerts")).list("data.alerts");
}

/** The scrape targets: `{activeTargets, droppedTargets}`. */
export async function targets(url: string, opts?: AccessOptions): Promise<Json> {
  return (await ask(call("targets", url, opts), "/api/v1/targets")).field("data");
}

/** The rule groups, optionally with rules of one `type` only. */
export async function rules(
  url: string,
  opts?: AccessOptions & { type?: "alert" | "record" },
): Promise<Json[]> {
  const query = { type: options(opts).type };
  return (await ask(call("rules", url, opts), "/api/v1/rules", query)).list("data.groups");
}

/** The values that a label has. */
export async function labelValues(
  url: string,
  name: string,
  opts?: AccessOptions,
): Promise<string[]> {
  const target = path`/api/v1/label/${name}/values`;
  return (await ask(call("label_values", url, opts), target)).list("data");
}

/** The label sets of the series that match any of the selectors. */
export async function series(
  url: string,
  selectors: string | string[],
  opts?: AccessOptions,
): Promise<Record<string, string>[]> {
  const query = { "match[]": expressions(selectors) };
  return (await ask(call("series", url, opts), "/api/v1/series", query)).list("data");
}

/** Makes Prometheus read its configuration again, and says whether it did. */
export async function configReload(url: string, opts?: AccessOptions): Promise<boolean> {
  refuseDryRun(opts);
  const reply = await call("config_reload", url, opts)
    .send("POST", "/-/reload", { idempotent: true });
  return reply.status === 200 && Boolean(reply.refusePage());
}

/** The type, help and unit of metrics, by the target that exposes them. */
export async function targetsMetadata(
  url: string,
  opts?: AccessOptions & { match_target?: string; metric?: string; limit?: number },
): Promise<Json[]> {
  const { match_target, metric, limit } = options(opts);
  const query = { match_target: expressions(match_target), metric, limit };
  const reply = await ask(call("targets_metadata", url, opts), "/api/v1/targets/metadata", query);
  return reply.list("data");
}

function call(method: string, url: string, opts?: AccessOptions): Call {
  return openService("prometheus", url, opts, { wording: methodWording }).call(method);
}

async function ask(call: Call, target: string, query?: Query): Promise<Reply> {
  const reply = await call.request("GET", target, { query });
  const { status, error = "unknown error" } = reply.json();
  if (status !== "success") throw new Error(`${call.name}: ${error} (HTTP ${reply.status})`);
  return reply;
}

function valueOf([, value]: Json): Value {
  return typeof value === "string" && Number.isFinite(Number(value)) ? Number(value) : value;
}

function instantSeries({ metric, value, histogram }: Json): Series {
  return { metric, value: valueOf(value ?? histogram) };
}

function rangeSeries({ metric, values, histograms }: Json): Series {
  const samples = (values ?? histograms).map((sample: Json) => [sample[0], valueOf(sample)]);
  return { metric, value: samples.at(-1)[1], values: samples };
}
