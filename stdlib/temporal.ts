/**
 * Temporal's HTTP API: workflows, signals, task queues, schedules and namespaces.
 *
 * @keywords temporal, workflow, signal, terminate, cancel, schedule, task queue, namespace, history
 * @example
 * import * as temporal from "evidence/temporal";
 * const client = temporal.client("http://temporal-frontend:7243", { namespace: "shop" });
 * await client.signalWorkflow("order-17", "approve", { by: "ana" });
 * const { workflowExecutionInfo } = await client.waitWorkflowComplete("order-17", 300);
 * @tested Against a real Temporal 1.31 development server, with no worker. It checks no API key,
 * so that and a paused workflow only against a mock. Not against Temporal Cloud.
 * @module
 */
import { requireUtf8 } from "./core/arguments.ts";
import { refuseDryRuns } from "./core/dry-run.ts";
import { expression } from "./core/query-language.ts";
import {
  type Attempt,
  bearer,
  type Call,
  type ConnectionOptions,
  Service,
} from "./core/service.ts";
import { baseUrl, literal, path, type Query, unescaped } from "./core/url.ts";
import { type Json, masked, options } from "./core/values.ts";
import { waitFor } from "./core/wait.ts";

export interface ClientOptions extends ConnectionOptions {
  /** "default" by default. */
  namespace?: string;
  api_key?: string;
}

export interface Scope {
  /** In place of the client's. */
  namespace?: string;
}

export interface RunOptions extends Scope {
  /** The latest run by default. */
  run_id?: string;
}

/** With a page size or a token, a list is that one page. With neither, it is every page. */
export interface PageOptions extends Scope {
  /** The `nextPageToken` of the page before. */
  next_page_token?: string;
}

const RUNNING = "WORKFLOW_EXECUTION_STATUS_RUNNING";
const PAUSED = "WORKFLOW_EXECUTION_STATUS_PAUSED";
const STATUS = "workflowExecutionInfo.status";
/** The words that follow an id in the API's routes, and may end one or be followed by a name. */
const ROUTE_ENDING =
  /\/(history(-reverse)?|signal(-with-start)?|query|update|matching-times|worker-(build-id-compatibility|versioning-rules))$/;

/** A client for the Temporal frontend's HTTP port at `url`. */
export function client(url: string, opts?: ClientOptions): Client {
  return new Client(url, opts);
}

export class Client {
  url: string;
  default_ns: string;
  api_key?: string;
  readonly #options: ClientOptions;

  constructor(url: string, opts?: ClientOptions) {
    this.#options = options(opts);
    this.api_key = masked(this.#options.api_key);
    this.default_ns = this.#options.namespace ?? "default";
    this.url = baseUrl("temporal", url);
  }

  /** Whether the frontend answers. */
  health(): Promise<boolean> {
    return this.#api.call("health").isUp("/api/v1/system-info");
  }

  /** The server's version and capabilities. */
  systemInfo(): Promise<Json> {
    return this.#api.call("system_info").get("/api/v1/system-info");
  }

  /** `{namespaces}`. */
  namespaces(opts?: { page_size?: number; next_page_token?: string }): Promise<Json> {
    const call = this.#api.call("namespaces");
    const paging = { pageSize: options(opts).page_size };
    return list(call, "/api/v1/namespaces", "namespaces", paging, opts);
  }

  /** One namespace. */
  namespace(name: string): Promise<Json> {
    return this.#api.call("namespace", name).get(namespacePath(name));
  }

  /** `{executions}`, optionally those that match a visibility query. */
  workflows(opts?: PageOptions & { query?: string; page_size?: number }): Promise<Json> {
    const { query, page_size } = options(opts);
    const call = this.#api.call("workflows");
    const target = `${this.#base(opts)}/workflows`;
    return list(call, target, "executions", { pageSize: page_size }, opts, {
      query: query ? expression(query) : undefined,
    });
  }

  /** As `workflows`, with the query first. */
  search(query?: string, opts?: PageOptions & { page_size?: number }): Promise<Json> {
    return this.workflows({ ...options(opts), query });
  }

  /** One run of a workflow, the latest by default. */
  workflow(id: string, runId?: string, opts?: Scope): Promise<Json> {
    const query = { "execution.runId": runId };
    return this.#api.call("workflow", id).get(this.#workflow(id, opts), { query });
  }

  /** `{history: {events}}` of one run. */
  workflowHistory(
    id: string,
    runId?: string,
    opts?: PageOptions & { maximum_page_size?: number },
  ): Promise<Json> {
    const call = this.#api.call("workflow_history", id);
    const target = `${this.#workflow(id, opts)}/history`;
    const paging = { maximumPageSize: options(opts).maximum_page_size };
    return list(call, target, "history.events", paging, opts, { "execution.runId": runId });
  }

  /** Sends a signal, with `input` as its one argument. Temporal turns an empty list into null. */
  signalWorkflow(id: string, name: string, input?: Json, opts?: RunOptions): Promise<Json> {
    requireUtf8("temporal.signal_workflow", input);
    // A list of JSON values is the API's shorthand for payloads.
    const body = { ...run(opts), input: input === undefined ? undefined : [input] };
    return this.#api.call("signal_workflow", id, name)
      .post(this.#workflow(id, opts) + path`/signal/${name}`, body);
  }

  /** Ends a workflow at once. */
  terminateWorkflow(id: string, reason?: string, opts?: RunOptions): Promise<Json> {
    return this.#api.call("terminate_workflow", id)
      .post(`${this.#workflow(id, opts)}/terminate`, { ...run(opts), reason });
  }

  /** Asks a workflow to cancel itself. */
  cancelWorkflow(id: string, opts?: RunOptions): Promise<Json> {
    return this.#api.call("cancel_workflow", id)
      .post(`${this.#workflow(id, opts)}/cancel`, run(opts));
  }

  /** A task queue's pollers. */
  taskQueue(name: string, opts?: Scope & { task_queue_type?: string | number }): Promise<Json> {
    const query = { taskQueueType: options(opts).task_queue_type };
    return this.#api.call("task_queue", name)
      .get(this.#base(opts) + path`/task-queues/${routable(name)}`, { query });
  }

  /** `{schedules}`. */
  schedules(opts?: PageOptions & { maximum_page_size?: number }): Promise<Json> {
    const call = this.#api.call("schedules");
    const paging = { maximumPageSize: options(opts).maximum_page_size };
    return list(call, `${this.#base(opts)}/schedules`, "schedules", paging, opts);
  }

  /** One schedule. */
  schedule(id: string, opts?: Scope): Promise<Json> {
    return this.#api.call("schedule", id).get(this.#base(opts) + path`/schedules/${routable(id)}`);
  }

  /** Whether the latest run is running. */
  async isWorkflowRunning(id: string, opts?: Scope): Promise<boolean> {
    const call = this.#api.call("is_workflow_running", id);
    const { workflowExecutionInfo } = await call.get(this.#workflow(id, opts));
    return workflowExecutionInfo?.status === RUNNING;
  }

  /** Waits up to `timeout` seconds for a workflow to end, well or badly, and describes it. */
  waitWorkflowComplete(id: string, timeout: number, opts?: Scope): Promise<Json> {
    const call = this.#api.call("wait_workflow_complete", id);
    const message = `temporal: timeout waiting for workflow ${id} to complete`;
    return waitFor(async () => {
      const reply = await call.request("GET", this.#workflow(id, opts));
      return ![RUNNING, PAUSED].includes(reply.field(STATUS)) && reply.json();
    }, { timeout, interval: 5, message });
  }

  #base(opts?: Scope): string {
    return namespacePath(options(opts).namespace ?? this.default_ns);
  }

  #workflow(id: string, opts?: Scope): string {
    return this.#base(opts) + path`/workflows/${routable(id)}`;
  }

  get #api(): Service {
    return new Service("temporal", this.url, {
      connection: this.#options,
      auth: bearer(this.api_key),
      credentials: [this.api_key],
      wording,
    });
  }
}

/**
 * The frontend decodes `%2F` before it routes, so terminating "a/signal" would signal "a". Other
 * ids with a slash match no route there, and are sent, for a gateway that keeps the escape.
 */
function routable(name: string, misrouted = ROUTE_ENDING): string {
  if (typeof name !== "string" || !misrouted.test(unescaped(name))) return name;
  throw new TypeError(`temporal: the HTTP API would take the "/" in "${name}" for another route`);
}

function namespacePath(name: string): string {
  return path`/api/v1/namespaces/${routable(name, /\//)}`;
}

function wording({ verb, path, status }: Attempt): string {
  const hasSlash = status === 404 && path.split("?")[0].includes("%2F");
  const hint = hasSlash ? `: Temporal's HTTP port cannot address a name with a "/" in it` : "";
  return `temporal: ${verb} ${path} HTTP ${status}${hint}`;
}

/** A POST takes its run from the body; one in the query would be ignored. */
function run(opts?: RunOptions): Json {
  const { run_id } = options(opts);
  return run_id ? { workflowExecution: { runId: run_id } } : {};
}

/** The last page's body, with all items at the dotted path `field`, which Temporal omits if empty. */
async function list(
  call: Call,
  target: string,
  field: string,
  pageSize: Record<string, number | undefined>,
  opts?: PageOptions,
  filters?: Query,
): Promise<Json> {
  const after = (token?: string) => ({ nextPageToken: token ? literal(token) : undefined });
  const { next_page_token } = options(opts);
  const query = { ...filters, ...pageSize, ...after(next_page_token) };
  const isOnePage = next_page_token || Object.values(pageSize).some(Boolean);
  let body: Json;
  const all = await call.pages(target, { query }, (reply) => {
    body = reply.json();
    const next = !isOnePage && body.nextPageToken && { query: after(body.nextPageToken) };
    return { items: reply.list(field), next };
  });
  const [outer, inner] = field.split(".");
  return { ...body, [outer]: inner ? { ...body[outer], [inner]: all } : all };
}

refuseDryRuns(Client, [], ["signalWorkflow", "terminateWorkflow", "cancelWorkflow"]);
