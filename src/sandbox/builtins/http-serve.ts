import { toData, toText } from "../../base/bytes.ts";
import { messageOf } from "../../base/errors.ts";
import type { Addressed, Arrival, Reply } from "../../effects/serve/types.ts";
import { effect, effectSync, print } from "../guest/channel.ts";
import { encodeJson, opaqueKind } from "../guest/exact-json.ts";
import { kindOf, options, text, wrongArgument } from "./arguments.ts";
import { headerTable, type HttpHeaders, isTable, viewAsBytes } from "./http-request.ts";

export interface ServerRequest {
  method: string;
  /** As it was sent, not decoded. */
  path: string;
  /** The raw query, without its `?`. */
  query: string;
  body: string;
  /** By lower-case name. */
  headers: Record<string, string>;
}

export interface ServerEvent {
  event?: string;
  /** A table is sent as JSON. */
  data?: string | number | object;
  id?: string | number;
  /** Milliseconds. */
  retry?: number;
}

/** The first of `sse`, `json` and `body` that is present is sent. */
export interface ServerResponse {
  /** 200 by default. */
  status?: number;
  headers?: HttpHeaders;
  /** Sends events until it returns. `send` raises once the client has left. */
  sse?: (send: (event: ServerEvent) => Promise<void>) => unknown;
  json?: unknown;
  body?: string | ArrayBuffer | ArrayBufferView;
}

export type Handler = (request: ServerRequest) => ServerResponse | Promise<ServerResponse>;

/** Handlers by method, then by exact path. */
export type Routes = Record<string, Record<string, Handler>>;

export interface Listening {
  port: number;
  /** Takes no more requests. `http.serve` returns once the handlers have. */
  close(): void;
}

export interface ServeOptions {
  /** The address to listen on. 0.0.0.0 by default. */
  host?: string;
  /** A request with more bytes of body is answered 413. 64 MiB by default. */
  max_body?: number | string;
  /** Called once the port is open. */
  on_listen?: (server: Listening) => unknown;
}

const SSE_HEADERS = {
  "content-type": "text/event-stream",
  "cache-control": "no-cache",
  connection: "keep-alive",
};

export async function serve(port: number, routes: Routes, settings?: ServeOptions): Promise<void> {
  if (!Number.isInteger(port) || port < 0 || port > 65535) {
    throw wrongArgument("http.serve", 1, "a port number (0 to 65535)", port);
  }
  const handlers = handlersOf(routes);
  const { host = "0.0.0.0", max_body, on_listen } = options("http.serve", 3, settings);
  if (typeof host !== "string") throw new TypeError("http.serve: host must be a string");
  // Synchronous, so that the port is known before any other task runs.
  const { server, port: bound } = effectSync<{ server: string; port: number }>(
    "serve.listen",
    { host, port, max_body, routes: [...handlers.keys()].sort() },
  );
  Object.assign(globalThis, { _SERVER_PORT: bound });

  const running = new Set<Promise<unknown>>();
  const close = () => void effect("serve.stop", server);
  let failure: { error: unknown } | undefined;
  const track = (work: Promise<unknown>) => {
    const watched = work.catch((error) => {
      failure ??= { error };
      close();
    }).finally(() => running.delete(watched));
    running.add(watched);
  };
  track(Promise.try(() => on_listen?.({ port: bound, close })));
  try {
    for (let arrivals; (arrivals = await effect<Arrival[]>("serve.next", server)).length > 0;) {
      for (const { id, body, ...request } of arrivals) {
        const handler = handlers.get(`${request.method} ${request.path}`)!;
        track(answer({ server, id }, { ...request, body: toText(body) }, handler));
      }
    }
    await Promise.all(running);
  } finally {
    await effect("serve.close", server);
  }
  if (failure) throw failure.error;
}

function handlersOf(routes: Routes): Map<string, Handler> {
  if (!isTable(routes)) throw wrongArgument("http.serve", 2, "a routes table", routes);
  const handlers = new Map<string, Handler>();
  for (const [method, paths] of Object.entries(routes)) {
    if (!isTable(paths)) {
      throw new TypeError(`http.serve: routes.${method} must be a table of paths and handlers`);
    }
    for (const [path, handler] of Object.entries(paths)) {
      if (typeof handler !== "function") {
        throw new TypeError(`http.serve: the handler of ${method} ${path} must be a function`);
      }
      handlers.set(`${method.toUpperCase()} ${path}`, handler);
    }
  }
  return handlers;
}

async function answer(to: Addressed, request: ServerRequest, handler: Handler): Promise<void> {
  const report = (what: string, error: unknown) => {
    const message = `${what} error: ${messageOf(error).split(/\n\s*stack traceback:/)[0]}`;
    print("error", `http.serve: ${request.method} ${request.path}: ${message}`);
    return message;
  };
  let sse: ServerResponse["sse"];
  try {
    const response = await handler(request);
    await effect("serve.respond", { ...to, ...replyOf(response) });
    sse = response.sse;
  } catch (error) {
    await effect("serve.fail", { ...to, message: report("handler", error) });
  }
  if (!sse) return;
  let hasLeft = false;
  try {
    await sse((event) => {
      const sent = effect<boolean>("serve.send", { ...to, event: toData(formatEvent(event)) })
        .then((isOpen) => {
          if ((hasLeft ||= !isOpen)) throw new Error("SSE stream closed");
        });
      // A client's leaving must not fail a script that does not await `send`.
      sent.catch(() => {});
      return sent;
    });
  } catch (error) {
    if (!hasLeft) report("SSE", error);
  }
  await effect("serve.end", to);
}

function replyOf(response: ServerResponse): Reply {
  const opaque = opaqueKind(response);
  if (!isTable(response) || opaque) {
    throw new TypeError(
      `a handler must return a plain table such as {status, body}, got ${
        opaque ?? kindOf(response)
      }`,
    );
  }
  const given = Number(response.status);
  const status = Number.isInteger(given) && given >= 200 && given <= 599 ? given : 200;
  const headers = headerTable("http.serve", response.headers);
  const { sse, json } = response;
  const body = viewAsBytes(response.body);
  if (sse) {
    if (typeof sse !== "function") throw new TypeError("sse must be a function");
    return { status, headers: { ...SSE_HEADERS, ...headers } };
  }
  headers["content-type"] ??= json === undefined ? "text/plain" : "application/json";
  if (json !== undefined) return { status, headers, body: encodeJson(json, "json") };
  if (isTable(body)) {
    const got = opaqueKind(body) ?? "a table. Return it as json";
    throw new TypeError(`body must be a string or bytes, got ${got}`);
  }
  return { status, headers, body: toData(text("body", 1, body ?? "")) };
}

function formatEvent(given: ServerEvent): string {
  if (!isTable(given) || opaqueKind(given)) {
    const got = opaqueKind(given) ?? kindOf(given);
    throw new TypeError(`send: first argument must be a table such as {event, data}, got ${got}`);
  }
  const { event, id, retry } = given;
  const data = viewAsBytes(given.data);
  const oneLine = (field: string, value: unknown, what: string) => {
    if (value === undefined || value === null) return "";
    const line = text("send", 1, value);
    if (/[\r\n]/.test(line)) throw new Error(`SSE ${what} must not contain newlines`);
    return `${field}: ${line}\n`;
  };
  const lines = data === undefined || data === null
    ? []
    : (isTable(data) ? encodeJson(data, "send") : text("send", 1, data)).split(/\r\n|[\r\n]/);
  return oneLine("event", event, "event name") +
    lines.map((line) => `data: ${line}\n`).join("") +
    oneLine("id", id, "id") +
    (Number.isInteger(Number(retry ?? NaN)) ? `retry: ${Number(retry)}\n\n` : "\n");
}
