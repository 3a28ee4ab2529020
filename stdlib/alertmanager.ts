/**
 * Alertmanager: alerts, groups, silences and receivers.
 *
 * @keywords alertmanager, alerts, silence, firing, mute, receivers, maintenance, prometheus
 * @example
 * import * as alertmanager from "evidence/alertmanager";
 * const url = "http://alertmanager:9093";
 * const id = await alertmanager.silenceAlert(url, "HighLatency", 0.5, { comment: "deploy" });
 * await alertmanager.deleteSilence(url, id);
 * @tested Against a real Alertmanager, and each request against a strict mock.
 * @module
 */
import { time } from "evidence";
import { requireList } from "./core/arguments.ts";
import { refuseDryRun } from "./core/dry-run.ts";
import { type AccessOptions, openService } from "./core/open-service.ts";
import { expressions, matcher } from "./core/query-language.ts";
import { type Call, methodWording } from "./core/service.ts";
import { path, type Query } from "./core/url.ts";
import { type Json, options, withObjects } from "./core/values.ts";

export interface FilterOptions extends AccessOptions {
  /** Matchers such as `severity="critical"`; all must hold. */
  filter?: string | string[];
}

export interface GroupOptions extends FilterOptions {
  active?: boolean;
  silenced?: boolean;
  inhibited?: boolean;
  /** A regular expression for the receiver's name. */
  receiver?: string;
}

export interface AlertOptions extends GroupOptions {
  unprocessed?: boolean;
}

const FIRING = { active: true, silenced: false, inhibited: false };

/** The alerts. */
export function alerts(url: string, opts?: AlertOptions): Promise<Json[]> {
  const query = { ...groupQuery(opts), unprocessed: options(opts).unprocessed };
  return call("alerts", url, opts).list("/api/v2/alerts", undefined, { query });
}

/** Raises alerts: a list of `{labels, annotations, startsAt, endsAt}`. */
export async function postAlerts(
  url: string,
  alerts: Json[],
  opts?: AccessOptions,
): Promise<boolean> {
  refuseDryRun(opts);
  requireList("alertmanager.post_alerts", "alerts", alerts);
  const body = withObjects(alerts, ["labels", "annotations"]);
  await call("post_alerts", url, opts).post("/api/v2/alerts", body, {
    bodyIsList: true,
    mayBeEmpty: true,
  });
  return true;
}

/** The alerts, in the groups in which they are sent. */
export function alertGroups(url: string, opts?: GroupOptions): Promise<Json[]> {
  return call("alert_groups", url, opts)
    .list("/api/v2/alerts/groups", undefined, { query: groupQuery(opts) });
}

/** The silences, expired ones too. */
export function silences(url: string, opts?: FilterOptions): Promise<Json[]> {
  const query = { filter: expressions(options(opts).filter) };
  return call("silences", url, opts).list("/api/v2/silences", undefined, { query });
}

/** One silence. */
export function silence(url: string, id: string, opts?: AccessOptions): Promise<Json> {
  return call("silence", url, opts, id).get(path`/api/v2/silence/${id}`);
}

/** Creates a silence from `{matchers, startsAt, endsAt, createdBy, comment}`. */
export async function createSilence(
  url: string,
  silence: Json,
  opts?: AccessOptions,
): Promise<{ silenceID: string }> {
  refuseDryRun(opts);
  const names = [silence?.matchers ?? []].flat().map((one) => `${one?.name}=${one?.value}`);
  const reply = await call("create_silence", url, opts, names.join(","))
    .request("POST", "/api/v2/silences", { body: silence });
  return { ...reply.json(), silenceID: reply.field("silenceID") };
}

/** Ends a silence. */
export async function deleteSilence(
  url: string,
  id: string,
  opts?: AccessOptions,
): Promise<boolean> {
  refuseDryRun(opts);
  await call("delete_silence", url, opts, id).delete(path`/api/v2/silence/${id}`);
  return true;
}

/** The server's version, cluster state and configuration. */
export function status(url: string, opts?: AccessOptions): Promise<Json> {
  return call("status", url, opts).get("/api/v2/status");
}

/** The receivers. */
export function receivers(url: string, opts?: AccessOptions): Promise<Json[]> {
  return call("receivers", url, opts).list("/api/v2/receivers");
}

/** Whether an alert of this name is active, and neither silenced nor inhibited. */
export async function isFiring(url: string, name: string, opts?: AccessOptions): Promise<boolean> {
  const filter = matcher("alertname", name);
  return (await alerts(url, { ...options(opts), ...FIRING, filter })).length > 0;
}

/** How many alerts are active, and neither silenced nor inhibited. */
export async function activeCount(url: string, opts?: AccessOptions): Promise<number> {
  return (await alerts(url, { ...options(opts), ...FIRING })).length;
}

/** Silences the alerts of this name for some hours from now, and gives the silence's id. */
export async function silenceAlert(
  url: string,
  name: string,
  hours: number,
  opts?: AccessOptions & { created_by?: string; comment?: string },
): Promise<string> {
  refuseDryRun(opts);
  if (!(Number(hours) > 0 && Number(hours) < 1e6)) {
    throw new RangeError("alertmanager.silence_alert: hours must be above 0 and below a million");
  }
  const { created_by = "assay", comment = "Silenced by assay" } = options(opts);
  const now = time() * 1000;
  const { silenceID } = await createSilence(url, {
    matchers: [{ name: "alertname", value: name, isRegex: false, isEqual: true }],
    startsAt: new Date(now).toISOString(),
    endsAt: new Date(now + Number(hours) * 3_600_000).toISOString(),
    createdBy: created_by,
    comment,
  }, opts);
  return silenceID;
}

function call(method: string, url: string, opts?: AccessOptions, subject?: string): Call {
  return openService("alertmanager", url, opts, { wording: methodWording }).call(method, subject);
}

function groupQuery(opts?: GroupOptions): Query {
  const { active, silenced, inhibited, filter, receiver } = options(opts);
  return { active, silenced, inhibited, filter: expressions(filter), receiver };
}
