/** Turns what a script passes to an HTTP builtin into the request of an effect. */
import { toData } from "../../base/bytes.ts";
import type { HttpRequest, RequestOptions } from "../../effects/http/types.ts";
import { encodeJson, opaqueKind } from "../guest/exact-json.ts";
import { kindOf, options } from "./arguments.ts";

/** Text and bytes are sent as they are; a table is sent as JSON. */
export type HttpBody = string | Uint8Array | object | null;

export type HttpHeaders = Record<string, string | number | undefined>;

export interface HttpOptions extends RequestOptions {
  /** `Host` is honoured. */
  headers?: HttpHeaders;
}

export interface HttpRequestOptions extends HttpOptions {
  /** GET by default. */
  method?: string;
  url: string;
  body?: HttpBody;
}

/** The options that reach the host. */
const OPTION_NAMES = [
  "timeout",
  "ca_cert",
  "ca_cert_file",
  "client_cert",
  "client_key",
  "client_cert_file",
  "client_key_file",
  "server_name",
  "insecure",
  "proxy",
  "auth",
  "call",
  "follow_redirects",
  "max_body",
  "access",
  "idempotent",
] as const;
const ALL_OPTIONS = ["headers", ...OPTION_NAMES] as const;

export function isTable(value: unknown): value is object {
  return typeof value === "object" && value !== null && !(value instanceof Number) &&
    !(value instanceof Uint8Array);
}

/** A buffer, or any view of one, as its bytes. Anything else as it is. */
export function viewAsBytes(value: unknown): unknown {
  if (value instanceof ArrayBuffer) return new Uint8Array(value);
  if (!ArrayBuffer.isView(value)) return value;
  return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
}

/** Headers by lower-case name, so that a later one replaces an earlier one. */
export function headerTable(fn: string, given: unknown): Record<string, string> {
  const headers: Record<string, string> = {};
  if (given === undefined || given === null) return headers;
  if (!isTable(given) || (Array.isArray(given) && given.length > 0)) {
    throw new TypeError(`${fn}: headers must be a table of names and values, got ${kindOf(given)}`);
  }
  for (const [name, value] of Symbol.iterator in given ? given as Headers : Object.entries(given)) {
    if (value === undefined || value === null) continue;
    if (!["a string", "a number"].includes(kindOf(value))) {
      throw new TypeError(`${fn}: header ${name} must be a string or number, got ${kindOf(value)}`);
    }
    headers[name.toLowerCase()] = String(value);
  }
  return headers;
}

/** Just the options. Other keys are ignored, as existing Lua scripts expect. */
export function httpOptions(fn: string, position: number, given?: HttpOptions): HttpOptions {
  if (given === undefined) return {};
  const table = options(fn, position, given);
  const present = ALL_OPTIONS.filter((name) => table[name] !== undefined);
  return Object.fromEntries(present.map((name) => [name, table[name]]));
}

/** A call's own options over a client's. */
export function withDefaults<Settings extends HttpOptions>(
  fn: string,
  defaults: HttpOptions | undefined,
  settings: Settings,
): Settings {
  if (!defaults) return settings;
  const headers = { ...headerTable(fn, defaults.headers), ...headerTable(fn, settings.headers) };
  const chosen = Object.entries(settings).filter(([, value]) => value !== undefined);
  return { ...defaults, ...Object.fromEntries(chosen), headers } as Settings;
}

export function buildRequest(
  fn: string,
  method: string,
  url: string,
  content: unknown,
  settings: HttpOptions,
): HttpRequest {
  const body = viewAsBytes(content);
  const request: HttpRequest = { method, url, headers: headerTable(fn, settings.headers) };
  for (const name of OPTION_NAMES) {
    if (settings[name] !== undefined && settings[name] !== null) {
      request[name] = settings[name] as never;
    }
  }
  if (isTable(request.auth)) {
    request.auth = { ...options(fn, 1, request.auth) } as typeof request.auth;
  }
  if (typeof body === "string" || body instanceof Uint8Array) {
    if (body.length > 0) request.body = toData(body);
  } else if (body instanceof URLSearchParams) {
    request.body = body.toString();
    request.headers!["content-type"] ??= "application/x-www-form-urlencoded";
  } else if (isTable(body)) {
    const opaque = !("toJSON" in body || body instanceof Promise) && opaqueKind(body);
    if (opaque) {
      throw new TypeError(
        `${fn}: the body must be a string, bytes or a plain table, got ${opaque}. ` +
          "Convert it, or send a Blob, FormData or stream with fetch",
      );
    }
    request.body = encodeJson(body, fn);
    request.headers!["content-type"] ??= "application/json";
  } else if (body !== undefined && body !== null) {
    throw new TypeError(
      `${fn}: second argument must be a string, table, or nil, got ${kindOf(body)}`,
    );
  }
  return request;
}

/** The one table that `http.request` and its kin take. Here an unknown key is an error. */
export function requestFromTable(fn: string, given: Partial<HttpRequestOptions>): HttpRequest {
  const { method = "GET", url, body, ...settings } = given;
  if (typeof url !== "string") throw new TypeError(`${fn}: url must be a URL string`);
  if (typeof method !== "string") throw new TypeError(`${fn}: method must be a string`);
  const known: readonly string[] = ALL_OPTIONS;
  const unknown = Object.keys(settings).find((name) => !known.includes(name));
  if (unknown) {
    throw new TypeError(
      `${fn}: unknown option "${unknown}". It takes method, url, body, ${known.join(", ")}`,
    );
  }
  return buildRequest(fn, method.toUpperCase(), url, body, settings);
}
