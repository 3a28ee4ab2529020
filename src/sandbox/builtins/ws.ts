import { toData, toText } from "../../base/bytes.ts";
import type { EffectError } from "../../base/errors.ts";
import type { ConnectionOptions } from "../../effects/http/types.ts";
import { effect } from "../guest/channel.ts";
import { options, strictText, text, wrongArgument } from "./arguments.ts";
import { buildRequest, type HttpHeaders, viewAsBytes } from "./http-request.ts";

export interface WsOptions extends ConnectionOptions {
  headers?: HttpHeaders;
  /** The subprotocols to offer. */
  protocols?: string[];
  /** How long `recv` waits: seconds, or a duration. No limit by default. */
  recv_timeout?: number | string;
  /** The most bytes of one message. 64 MiB by default. */
  max_body?: number | string;
}

export interface WsSendOptions {
  /** Sends a binary frame, as bytes that are not UTF-8 always are. */
  binary?: boolean;
}

export interface WsRecvOptions {
  /** Raises after this long, and leaves the connection open. */
  timeout?: number | string;
}

/** An open WebSocket. The run cannot pause until it is closed. */
export class WsConnection {
  /** The subprotocol that the server chose, or "". */
  readonly protocol: string;
  readonly #socket: string;
  readonly #timeout: number | string | undefined;
  #isClosed = false;

  /** @internal */
  constructor(socket: string, protocol: string, timeout: number | string | undefined) {
    this.#socket = socket;
    this.protocol = protocol;
    this.#timeout = timeout;
  }

  /** Sends one message. */
  async send(
    message: string | ArrayBuffer | ArrayBufferView,
    settings?: WsSendOptions,
  ): Promise<void> {
    const content = viewAsBytes(message);
    const { binary = content instanceof Uint8Array } = options("ws.send", 3, settings);
    await this.#use("ws.send", { message: toData(text("ws.send", 2, content)), binary });
  }

  /** The next message, text or binary. Raises once the connection has closed. */
  async recv(settings?: WsRecvOptions): Promise<string> {
    const { timeout = this.#timeout } = options("ws.recv", 2, settings);
    try {
      return toText(await this.#use("ws.recv", { timeout }));
    } catch (error) {
      if ((error as EffectError).code === "closed") await this.close();
      throw error;
    }
  }

  /** Sends a close frame. Closing twice is harmless. */
  async close(): Promise<void> {
    if (this.#isClosed) return;
    this.#isClosed = true;
    await effect("ws.close", this.#socket);
  }

  #use(name: string, request: object): Promise<string | Uint8Array> {
    if (this.#isClosed) throw new Error(`${name}: connection closed`);
    return effect(name, { socket: this.#socket, ...request });
  }
}

function connectionOf(fn: string, given: unknown): WsConnection {
  if (given instanceof WsConnection) return given;
  throw wrongArgument(fn, 1, "a ws connection", given);
}

/** WebSocket clients. */
export const ws = {
  /** Opens a `ws://` or `wss://` URL. */
  async connect(url: string, settings?: WsOptions): Promise<WsConnection> {
    const address = strictText("ws.connect", 1, url, "a URL string");
    const chosen = options("ws.connect", 2, settings);
    const { socket, protocol } = await effect<{ socket: string; protocol: string }>("ws.connect", {
      ...buildRequest("ws.connect", "GET", address, undefined, chosen),
      protocols: chosen.protocols,
    });
    return new WsConnection(socket, protocol, chosen.recv_timeout);
  },
  /** Sends one message. */
  send(
    connection: WsConnection,
    message: string | ArrayBuffer | ArrayBufferView,
    settings?: WsSendOptions,
  ): Promise<void> {
    return connectionOf("ws.send", connection).send(message, settings);
  },
  /** The next message, text or binary. Raises once the connection has closed. */
  recv(connection: WsConnection, settings?: WsRecvOptions): Promise<string> {
    return connectionOf("ws.recv", connection).recv(settings);
  },
  /** Sends a close frame. */
  close(connection: WsConnection): Promise<void> {
    return connectionOf("ws.close", connection).close();
  },
};
