/**
 * Tool gateways: servers that run a named tool on JSON input for a bearer key, such as GreenHelix's
 * commerce gateway. Policy sees each call's tool and input.
 *
 * @keywords tool gateway, greenhelix, commerce, payment, circuit breaker, signed request, ed25519
 * @example
 * import * as gateway from "evidence/gateway";
 * const shop = gateway.client("https://gateway.example.com/v1", { key: { env: "GATEWAY_KEY" } });
 * await shop.call("create_payment", { payee: "acme", amount: 25 });
 * @tested Only against a mock. No real gateway has been called.
 * @module
 */
import { crypto, json } from "evidence";
import { requirePositive, requireTable } from "./core/arguments.ts";
import { refuseDryRuns } from "./core/dry-run.ts";
import type { Reply } from "./core/reply.ts";
import { type ConnectionOptions, Service } from "./core/service.ts";
import { type Json, object, options } from "./core/values.ts";
import { Breaker, type BreakerState } from "./gateway/breaker.ts";

export interface ClientOptions extends ConnectionOptions {
  /** The bearer key, or the variable that holds it. */
  key?: string | { env: string };
  /** "body" (the default) posts `{tool, input}` to the URL; "path", the input to `URL/tools/NAME`. */
  style?: "body" | "path";
  /** Opens after `failures` in a row (5) for `cooldown` seconds (30). False for no breaker. */
  breaker?: { failures?: number; cooldown?: number } | false;
  /** An Ed25519 key that signs each input: PEM, or its seed in hex or base64. */
  signing_key?: string;
  /** The header for the signature; `X-Signature` by default. */
  signature_header?: string;
  /** Put the signature in this field of the input, and not in a header. */
  signature_field?: string;
}

export interface CallOptions {
  /** Sent as `Idempotency-Key`. */
  idempotency_key?: string;
  /** After a crash in the middle, send it again without asking. */
  idempotent?: boolean;
}

const TOOL_NAME = /^\w[\w.:-]{0,127}$/;
/** Errors of a request that the runtime kept from being sent. */
const WITHHELD = new Set(["policy_denied", "rejected"]);

/** A client for the gateway at `url`. */
export function client(url: string, opts?: ClientOptions): Client {
  return new Client(url, opts);
}

export class Client {
  readonly #service: Service;
  readonly #settings: ClientOptions;
  readonly #breaker: Breaker;

  constructor(url: string, opts?: ClientOptions) {
    const fn = "gateway.client";
    const { key, style = "body", breaker, signing_key } = this.#settings = options(opts);
    if (style !== "body" && style !== "path") {
      throw new TypeError(`${fn}: style must be "body" or "path"`);
    }
    this.#service = new Service("gateway", url, {
      connection: opts,
      auth: key ? { type: "bearer", token: key } : undefined,
      credentials: [typeof key === "string" ? key : undefined],
      // A redirect would carry a payment, and its signature, to wherever it points.
      followRedirects: false,
      wording: ({ status }) => `gateway.call: HTTP ${status}`,
    });
    if (style === "path" && /[?#]/.test(url)) {
      throw new TypeError(`${fn}: with the style "path", the URL cannot have a query`);
    }
    const { failures = 5, cooldown = 30 } = options(breaker || undefined);
    requirePositive(fn, "breaker.failures", failures);
    requirePositive(fn, "breaker.cooldown", cooldown);
    this.#breaker = new Breaker(breaker === false ? Infinity : failures, cooldown);
    // Refuses a bad key at this line, and masks a good one.
    if (signing_key !== undefined) crypto.publicKey(signing_key);
  }

  /** Runs a tool, and gives the JSON reply. Any status but 2xx raises. Nothing is sent twice. */
  async call(tool: string, input?: Json, opts?: CallOptions): Promise<Json> {
    if (typeof tool !== "string" || !TOOL_NAME.test(tool)) {
      throw new TypeError(
        "gateway.call: the tool must be a name of up to 128 letters, digits and _ . : -",
      );
    }
    requireTable("gateway.call", "the input", object(input));
    if (Array.isArray(object(input))) {
      throw new TypeError("gateway.call: the input must be a table with keys, not a list");
    }
    const { idempotency_key, idempotent } = options(opts);
    const { signed, headers } = this.#sign(object(input));
    const inPath = this.#settings.style === "path";
    const body = json.encode(inPath ? signed : { tool, input: signed });
    const call = this.#service.call("call", tool);
    const report = this.#breaker.admit(call.name);
    let reply: Reply;
    try {
      reply = await call.send("POST", inPath ? `/tools/${tool}` : "", {
        body,
        idempotent,
        headers: {
          "content-type": "application/json",
          "idempotency-key": idempotency_key,
          ...headers,
        },
      });
    } catch (error) {
      report(WITHHELD.has((error as { code: string }).code) ? "nothing" : "failing");
      throw error;
    }
    report(reply.status >= 500 || reply.status === 429 ? "failing" : "healthy");
    return reply.expect().optionalJson();
  }

  /** The circuit breaker's state. */
  breaker(): BreakerState {
    return this.#breaker.state();
  }

  #sign(input: Json): { signed: Json; headers?: Record<string, string> } {
    const { signing_key, signature_field, signature_header = "x-signature" } = this.#settings;
    if (signing_key === undefined) return { signed: input };
    const signature = crypto.sign(signing_key, json.encode(input));
    if (!signature_field) return { signed: input, headers: { [signature_header]: signature } };
    if (Object.hasOwn(input, signature_field)) {
      throw new TypeError(`gateway.call: the input already has the field "${signature_field}"`);
    }
    return { signed: { ...input, [signature_field]: signature } };
  }
}

refuseDryRuns(Client, [], ["call"]);
