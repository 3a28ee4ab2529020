/** One authenticated connection to an OpenClaw gateway: its WebSocket protocol, version 4. */
import { toBytes, toText } from "../../base/bytes.ts";
import { causeOf, EffectError } from "../../base/errors.ts";
import { VERSION } from "../../base/version.ts";
import type { PerformContext } from "../effect.ts";
import { reveal } from "../http/auth/reference.ts";
import { connect } from "../http/exchange.ts";
import { bodyLimit, type Prepared } from "../http/prepare.ts";
import { Watch } from "../http/watch.ts";
import { routeOf } from "../http/wire/dial.ts";
import { ScriptSocket } from "../ws/socket.ts";

/** What a gateway sends, whose shape is its own to define. */
// deno-lint-ignore no-explicit-any
export type Payload = any;

const PROTOCOL = 4;
const SCOPES = ["operator.read", "operator.write"];
/** What stands before an Ed25519 seed in PKCS #8. */
const PKCS8_PREFIX = "302e020100300506032b657004220420";

/** The gateway answered, and said no. */
export class Refusal extends EffectError {
  constructor(error: Payload) {
    const isToken = /^AUTH_/.test(error?.details?.code);
    super(
      String(error?.message ?? "no reason given").slice(0, 500),
      isToken ? "wrong_token" : "refused",
    );
  }
}

export class Link {
  /** The gateway's default agent. */
  agentId = "main";
  /** Rejects once the connection is gone. */
  readonly lost: Promise<never>;
  onEvent: (name: string, payload: Payload) => void = () => {};
  readonly #socket: ScriptSocket;
  readonly #timeoutMs: number;
  readonly #waiting = new Map<string, (reply: Payload) => void>();
  #calls = 0;
  #isLost = false;

  private constructor(socket: ScriptSocket, timeoutMs: number) {
    this.#socket = socket;
    this.#timeoutMs = timeoutMs;
    this.lost = this.#listen();
    this.lost.catch(() => {});
  }

  /** What it throws has the code `wrong_token`, `refused` or `unreachable`. */
  static async open(gateway: Prepared, context: PerformContext): Promise<Link> {
    const { auth } = gateway.options;
    const token = auth?.type === "bearer" ? reveal(auth.token, context) : "";
    using watch = new Watch(gateway.timeoutMs, context.stop);
    let connection;
    try {
      connection = await connect(routeOf(gateway), context, watch);
      const socket = new ScriptSocket(connection, gateway, [], bodyLimit());
      await watch.guard(socket.opened);
      const challenge = JSON.parse(toText(await socket.receive(watch)));
      if (challenge?.event !== "connect.challenge") {
        throw new Error("it is not an OpenClaw gateway");
      }
      const link = new Link(socket, gateway.timeoutMs);
      const secret = context.env.get("FLEET_DEVICE_SECRET") ?? "";
      const hello = await link.call(
        "connect",
        await greeting(token, secret, challenge.payload),
        context.signal,
      );
      link.agentId = hello.snapshot?.sessionDefaults?.defaultAgentId ?? link.agentId;
      return link;
    } catch (error) {
      connection?.close();
      throw error instanceof Refusal ? error : new EffectError(causeOf(error), "unreachable");
    }
  }

  /** Anything thrown but a `Refusal` leaves open whether the gateway acted. */
  async call(method: string, params: object, signal: AbortSignal): Promise<Payload> {
    if (this.#isLost) return this.lost;
    using watch = new Watch(this.#timeoutMs, signal);
    const id = String(++this.#calls);
    const answered = new Promise<Payload>((resolve) => this.#waiting.set(id, resolve));
    try {
      await this.#socket.send(JSON.stringify({ type: "req", id, method, params }), false, watch);
      const reply = await watch.guard(answered);
      if (reply.lost) throw reply.lost;
      if (reply.ok !== true) throw new Refusal(reply.error);
      return reply.payload ?? {};
    } finally {
      this.#waiting.delete(id);
    }
  }

  close(): Promise<void> {
    return this.#socket.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #listen(): Promise<never> {
    using forever = new Watch(0);
    try {
      while (true) {
        const { type, id, event, ok, error, payload } = frameOf(
          await this.#socket.receive(forever),
        );
        if (type === "res") this.#waiting.get(id)?.({ ok, error, payload });
        else if (type === "event") this.onEvent(event, payload ?? {});
      }
    } catch (lost) {
      this.#isLost = true;
      for (const answer of this.#waiting.values()) answer({ lost });
      this.close();
      throw lost;
    }
  }
}

function frameOf(data: string | Uint8Array): Payload {
  try {
    return JSON.parse(toText(data)) ?? {};
  } catch {
    throw new EffectError("the gateway sent a frame that is not JSON");
  }
}

/**
 * A gateway lets only the device that began a run stop it. Ours is derived from the token, so
 * whoever may dispatch can also kill, from any machine, and there is no key file to lose.
 */
async function greeting(token: string, secret: string, { nonce, ts }: Payload): Promise<object> {
  const sha256 = async (data: string | Uint8Array) =>
    new Uint8Array(await crypto.subtle.digest("SHA-256", new Uint8Array(toBytes(data))));
  const seed = await sha256(JSON.stringify(["evidence fleet device 1", token, secret]));
  const pkcs8 = Uint8Array.fromHex(PKCS8_PREFIX + seed.toHex());
  const key = await crypto.subtle.importKey("pkcs8", pkcs8, "Ed25519", true, ["sign"]);
  const publicKey = (await crypto.subtle.exportKey("jwk", key)).x!;
  const id = (await sha256(Uint8Array.fromBase64(publicKey, { alphabet: "base64url" }))).toHex();
  const client = { id: "cli", mode: "cli", version: VERSION, platform: Deno.build.os };
  const signed = [
    "v3",
    id,
    client.id,
    client.mode,
    "operator",
    SCOPES,
    ts,
    token,
    nonce,
    client.platform,
    "",
  ];
  const signature = new Uint8Array(
    await crypto.subtle.sign("Ed25519", key, new TextEncoder().encode(signed.join("|"))),
  ).toBase64({ alphabet: "base64url", omitPadding: true });
  return {
    minProtocol: PROTOCOL,
    maxProtocol: PROTOCOL,
    client,
    role: "operator",
    scopes: SCOPES,
    auth: token ? { token } : undefined,
    device: { id, publicKey, signature, signedAt: ts, nonce },
  };
}
