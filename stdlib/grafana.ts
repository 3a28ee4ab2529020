/**
 * Grafana: health, data sources, dashboards, folders, annotations and alert rules.
 *
 * @keywords grafana, dashboards, datasources, annotations, folders, alert rules, monitoring
 * @example
 * import * as grafana from "evidence/grafana";
 * const client = grafana.client("https://grafana.example.com", { api_key: "TOKEN" });
 * await client.createAnnotation({ text: "Deployed v1.4.2", tags: ["deploy"] });
 * @tested Against a strict mock, built from Grafana's HTTP API reference and search handler.
 * @module
 */
import { refuseDryRuns } from "./core/dry-run.ts";
import { KeyClient } from "./core/open-service.ts";
import type { ConnectionOptions, Service } from "./core/service.ts";
import { path, type Query } from "./core/url.ts";
import { type Json, options, withObjects } from "./core/values.ts";

const DASHBOARD_KEYS = ["dashboard_uid", "dashboard_id"];

export interface ClientOptions extends ConnectionOptions {
  /** A service account's token. */
  api_key?: string;
  /** Used with `password` when there is no `api_key`. */
  username?: string;
  password?: string;
}

export interface SearchOptions {
  query?: string;
  type?: "dash-db" | "dash-folder";
  tag?: string | string[];
  /** The most hits to return; all by default. */
  limit?: number;
}

export interface AnnotationOptions {
  /** Epoch milliseconds, as is `to`. */
  from?: number;
  to?: number;
  dashboard_uid?: string;
  /** Grafana has deprecated this in favour of `dashboard_uid`. */
  dashboard_id?: number;
  /** Grafana's default is 100. */
  limit?: number;
  tags?: string[];
}

const PAGE_SIZE = 1000;

/** A client for the Grafana at `url`. */
export function client(url: string, opts?: ClientOptions): Client {
  return new Client("grafana", url, opts);
}

export class Client extends KeyClient {
  /** The server's version, and the state of its database. */
  health(): Promise<Json> {
    return this.#api.call("health").get("/api/health", { anonymous: true, retry: false });
  }

  /** The data sources. */
  datasources(): Promise<Json[]> {
    return this.#api.call("datasources").list("/api/datasources");
  }

  /** One data source, by its uid (a string) or its id (a number). */
  async datasource(uidOrId: string | number): Promise<Json> {
    const call = this.#api.call("datasource", uidOrId);
    if (typeof uidOrId === "string") return call.get(path`/api/datasources/uid/${uidOrId}`);
    const reply = await call.send("GET", path`/api/datasources/${uidOrId}`);
    if (reply.status === 404) {
      // Grafana 13 turns the route by id off, but still lists ids.
      const listed = (await call.list("/api/datasources")).find(({ id }) => id === Number(uidOrId));
      if (listed) return call.get(path`/api/datasources/uid/${listed.uid}`);
    }
    return reply.expect([200]).json();
  }

  /** The dashboards and folders that match. */
  search(opts?: SearchOptions): Promise<Json[]> {
    const { query, type, tag, limit } = options(opts);
    return this.#pages("search", "/api/search", { query, type, tag }, limit);
  }

  /** One dashboard: `{dashboard, meta}`. */
  dashboard(uid: string): Promise<Json> {
    return this.#api.call("dashboard", uid).get(path`/api/dashboards/uid/${uid}`);
  }

  /** The annotations that match. */
  annotations(opts?: AnnotationOptions): Promise<Json[]> {
    const { from, to, dashboard_uid, dashboard_id, limit, tags } = options(opts, DASHBOARD_KEYS);
    const query = { from, to, dashboardUID: dashboard_uid, dashboardId: dashboard_id, limit, tags };
    return this.#api.call("annotations").list("/api/annotations", undefined, { query });
  }

  /** Adds an annotation: `{text, tags, time, timeEnd, dashboardUID, panelId}`. */
  createAnnotation(annotation: Json): Promise<Json> {
    return this.#api.call("create_annotation")
      .post("/api/annotations", withObjects(annotation, ["data"]));
  }

  /** The current organisation. */
  org(): Promise<Json> {
    return this.#api.call("org").get("/api/org");
  }

  /** The alert rules that Grafana manages. */
  alertRules(): Promise<Json[]> {
    return this.#api.call("alert_rules").list("/api/v1/provisioning/alert-rules");
  }

  /** The top-level folders. */
  folders(): Promise<Json[]> {
    return this.#pages("folders", "/api/folders", {});
  }

  #pages(method: string, target: string, filters: Query, limit?: number): Promise<Json[]> {
    const size = Math.min(limit || PAGE_SIZE, PAGE_SIZE);
    const request = { query: { ...filters, limit: size }, limit: limit || undefined };
    return this.#api.call(method).pages(target, request, (reply, before) => {
      const items = reply.list();
      return { items, next: items.length === size && { query: { page: before / size + 2 } } };
    });
  }

  get #api(): Service {
    return KeyClient.serviceOf(this);
  }
}

refuseDryRuns(Client, ["createAnnotation"]);
