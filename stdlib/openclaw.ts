/**
 * An OpenClaw gateway's tools, state that is kept between runs, and approval. To send tasks to
 * agents, use `fleet`.
 *
 * @keywords openclaw, clawd, agent, tool, invoke, message, cron, llm, state, diff, approve
 * @example
 * import * as openclaw from "evidence/openclaw";
 * const claw = openclaw.client("http://127.0.0.1:18789");
 * const { changed } = await claw.diff("replicas", 3);
 * if (changed && await claw.approve("Tell the team?")) await claw.notify("ops", "Now 3 replicas");
 * @tested `invoke`, `llm_task`, `spawn`, and `cron_*` with `operator_cron`, against a real OpenClaw 2026.9.6 gateway with a stub model. `send` and `notify` only against a strict mock.
 * @module
 */
import { approve, crypto, env, fs, json } from "evidence";
import { refuseDryRuns } from "./core/dry-run.ts";
import { bearer, type ConnectionOptions, Service } from "./core/service.ts";
import { baseUrl } from "./core/url.ts";
import { type Json, masked, object, options, withObjects } from "./core/values.ts";
import { operatorCall } from "./openclaw/operator.ts";

/** Longer than the gateway's own limit on a model's answer, so that its error is the one seen. */
const REQUEST_SECONDS = 120;

export interface ClientOptions extends ConnectionOptions {
  /** By default `OPENCLAW_TOKEN`, else `CLAWD_TOKEN`. */
  token?: string;
  /** By default `ASSAY_STATE_DIR`, `OPENCLAW_STATE_DIR`, else `~/.assay/state`. */
  state_dir?: string;
  /** Whose tools to use, on a gateway with several agents. */
  agent_id?: string;
  /**
   * Manage jobs as the gateway's operator, over its WebSocket, and not with the `cron` tool, which
   * OpenClaw 2026.9 runs only in an agent's turn. For a gateway on loopback. Policy sees `ws.connect`.
   */
  operator_cron?: boolean;
}

export interface LlmTaskOptions {
  model?: string;
  /** The data to work on. */
  artifacts?: Json;
  /** A JSON Schema that the answer must satisfy. */
  output_schema?: Json;
  temperature?: number;
  max_output_tokens?: number;
}

/** A client for the gateway at `url`: by default `OPENCLAW_URL`, else `CLAWD_URL`. */
export function client(url?: string, opts?: ClientOptions): Client {
  return new Client(url, opts);
}

function variable(...names: string[]): string | undefined {
  return names.reduce<string | undefined>((found, name) => found || env.get(name), undefined) ||
    undefined;
}

export class Client {
  url: string;
  token?: string;
  state_dir: string;
  readonly #options: ClientOptions;

  constructor(url?: string, opts?: ClientOptions) {
    url ||= variable("OPENCLAW_URL", "CLAWD_URL");
    if (!url) throw new TypeError("openclaw: url required (or set OPENCLAW_URL)");
    this.#options = options({ request_timeout: REQUEST_SECONDS, ...options(opts) });
    this.token = masked(this.#options.token ?? variable("OPENCLAW_TOKEN", "CLAWD_TOKEN"));
    this.url = baseUrl("openclaw", url);
    this.state_dir = this.#options.state_dir ?? variable("ASSAY_STATE_DIR", "OPENCLAW_STATE_DIR") ??
      `${variable("HOME") ?? "/tmp"}/.assay/state`;
  }

  /** Calls a tool. Gives the whole reply, `{ok, result}`; the data is in `result.details`. */
  invoke(tool: string, action?: string, args?: Json): Promise<Json> {
    return this.#invoke("invoke", tool, action, args);
  }

  /** Sends a message to a target on a channel. */
  send(channel: string, target: string, message: string): Promise<Json> {
    return this.#invoke("send", "message", "send", { channel, target, message });
  }

  /** Sends a message on the gateway's only or default channel. */
  notify(target: string, message: string): Promise<Json> {
    return this.#invoke("notify", "message", "send", { target, message });
  }

  /** Adds a scheduled job. See the client's option `operator_cron`. */
  cronAdd(job: Json): Promise<Json> {
    if (this.#options.operator_cron) return this.#cron("add", object(job));
    return this.#invoke("cron_add", "cron", "add", { job: object(job) });
  }

  /** The scheduled jobs. See the client's option `operator_cron`. */
  cronList(): Promise<Json> {
    if (this.#options.operator_cron) return this.#cron("list", {});
    return this.#invoke("cron_list", "cron", "list");
  }

  /** Starts a sub-agent, for `timeout` seconds at most. `gateway.tools.allow` must list `sessions_spawn`. */
  spawn(task: string, opts?: { model?: string; timeout?: number }): Promise<Json> {
    const { model, timeout } = options(opts);
    return this.#invoke("spawn", "sessions_spawn", "invoke", {
      task,
      model,
      runTimeoutSeconds: timeout,
    });
  }

  /** Asks a model for JSON, which is in `result.details.json`. The `llm-task` plugin must be on. */
  llmTask(prompt: string, opts?: LlmTaskOptions): Promise<Json> {
    const { model, artifacts, output_schema, temperature, max_output_tokens } = options(opts);
    const schema = output_schema &&
      withObjects(object(output_schema), ["properties", "items", "additionalProperties"]);
    const args = {
      prompt,
      model,
      input: artifacts,
      schema,
      temperature,
      maxTokens: max_output_tokens,
    };
    return this.#invoke("llm_task", "llm-task", "invoke", args);
  }

  /** The value that was stored under this key, if any. */
  async stateGet(key: string): Promise<Json> {
    const path = this.#statePath(key);
    const text = await fs.exists(path) ? await fs.read(path) : "";
    try {
      return text.trim() === "" ? undefined : json.parse(text);
    } catch (error) {
      throw new Error(`openclaw: the state in ${path} is damaged: ${(error as Error).message}`);
    }
  }

  /** Stores a value. A crash leaves the old value or the new, never a part. */
  async stateSet(key: string, value: Json): Promise<boolean> {
    const path = this.#statePath(key);
    const draft = `${path}.${crypto.random(8)}.tmp`;
    await fs.write(draft, json.encode(value ?? null), { idempotent: true });
    await fs.rename(draft, path);
    return true;
  }

  /** Stores a value, and says whether it differs from the one before. */
  async diff(key: string, value: Json): Promise<{ changed: boolean; before: Json; after: Json }> {
    const before = await this.stateGet(key);
    await this.stateSet(key, value);
    return {
      changed: json.encode(before ?? null) !== json.encode(value ?? null),
      before,
      after: value,
    };
  }

  /** The runtime's own gate: pauses the run until a person answers this one question. */
  approve(prompt: string, context?: Json): Promise<boolean> {
    return approve(prompt, context);
  }

  get #api(): Service {
    return new Service("openclaw", this.url, {
      connection: this.#options,
      auth: bearer(this.token),
      credentials: [this.token],
      followRedirects: false,
    });
  }

  async #cron(action: "add" | "list", params: object): Promise<Json> {
    const scope = action === "add" ? "operator.admin" : "operator.read";
    const operator = { url: this.url, token: this.token, connection: this.#options };
    const details = await operatorCall(operator, scope, `cron.${action}`, {
      agentId: this.#options.agent_id,
      ...params,
    });
    return { ok: true, result: { details } };
  }

  async #invoke(method: string, tool: string, action?: string, args?: Json): Promise<Json> {
    const reply = await this.#api.call(method, method === "invoke" ? tool : undefined).send(
      "POST",
      "/tools/invoke",
      {
        body: {
          tool,
          action: action ?? undefined,
          args: object(args),
          agentId: this.#options.agent_id,
        },
        // The host believes this only of the tools that it knows to read.
        access: "read",
        retry: false,
      },
    );
    if (tool === "cron" && /"(not_found|tool_error)"/.test(reply.body) && reply.status >= 404) {
      throw reply.error(
        `${reply.quoted()}. OpenClaw 2026.9 keeps this tool for agents. See the option operator_cron`,
      );
    }
    if (reply.status === 404 && reply.body.includes('"not_found"')) {
      throw reply.error(
        `${reply.quoted()}. The tool is unknown, off, or not in the gateway's gateway.tools.allow`,
      );
    }
    if (reply.expect([200, 201]).json().ok === false) throw reply.error();
    return reply.json();
  }

  #statePath(key: string): string {
    const parts = `${key ?? ""}`.split(/[/\\]/);
    if (parts.some((part) => /^\.{0,2}$/.test(part))) {
      throw new TypeError(
        `openclaw: a state key must not be empty or leave state_dir, got "${key}"`,
      );
    }
    return `${this.state_dir}/${key}.json`;
  }
}

refuseDryRuns(Client, ["invoke", "send", "notify", "cronAdd", "stateSet"], ["spawn"]);
