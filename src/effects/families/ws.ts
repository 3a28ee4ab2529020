/** WebSockets. Nothing says what a message will do, so opening one is a write. */
import { type Data, toBytes } from "../../base/bytes.ts";
import type { Action } from "../../policy/action.ts";
import type { Effect, EffectContext, EffectFamily } from "../effect.ts";
import { shortUrl } from "../http/address.ts";
import { authenticate } from "../http/auth/resolve.ts";
import { describeRequest } from "../http/describe.ts";
import { connect as openConnection } from "../http/exchange.ts";
import { Handles } from "../http/handles.ts";
import { prefixed } from "../http/perform.ts";
import { bodyLimit, prepare, type Prepared, readTimeout } from "../http/prepare.ts";
import type { HttpRequest } from "../http/types.ts";
import { Watch } from "../http/watch.ts";
import { routeOf } from "../http/wire/dial.ts";
import { preview } from "../preview.ts";
import { ScriptSocket } from "../ws/socket.ts";

const sockets = new Handles<{ socket: ScriptSocket; opened: Action; close(): unknown }>(
  "connection",
);
const judged = new WeakMap<object, Prepared>();
const SCHEMES = ["ws:", "wss:"];

/** Runs a step, and names the builtin in whatever it throws. */
async function named<T>(fn: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw prefixed(fn, error);
  }
}

const connect: Effect<
  HttpRequest & { protocols?: string[] },
  { socket: string; protocol: string }
> = {
  describe: (request, context) =>
    named("ws.connect", async () => {
      const prepared = prepare(request, context, SCHEMES);
      judged.set(request, prepared);
      const action = await describeRequest(prepared, context, {
        effect: "ws.connect",
        access: "write",
      });
      return { ...action, summary: `open ${shortUrl(prepared.url)}` };
    }),
  perform: (request, context, opened) =>
    named("ws.connect", async () => {
      const prepared = judged.get(request) ?? prepare(request, context, SCHEMES);
      using watch = new Watch(prepared.timeoutMs, context.stop);
      const { request: sent } = await watch.guard(authenticate(prepared, context));
      const connection = await openConnection(routeOf(sent), context, watch);
      try {
        const limit = bodyLimit(sent.maxBody);
        const socket = new ScriptSocket(connection, sent, request.protocols ?? [], limit);
        await watch.guard(socket.opened);
        const item = { socket, opened, close: () => socket.close() };
        const handle = sockets.add(context, item, `a WebSocket to ${opened.host}`);
        return { socket: handle, protocol: socket.protocol };
      } catch (error) {
        connection.close();
        throw error;
      }
    }),
};

/** The place that a socket leads to, so that rules on a host cover what is sent to it. */
function within(context: EffectContext, socket: string): Partial<Action> {
  const { host, port, path } = sockets.find(context, socket)?.opened ?? {};
  return { host, port, path, within: true };
}

const send: Effect<{ socket: string; message: Data; binary?: boolean }, null> = {
  describe: ({ socket, message }, context) => ({
    effect: "ws.send",
    access: "write",
    summary: `send ${toBytes(message).length} bytes`,
    request: { message: preview(message) },
    // A socket that died in a crash can only raise, so there is nothing to ask about.
    idempotent: !sockets.find(context, socket),
    ...within(context, socket),
  }),
  perform: ({ socket, message, binary = false }, context) =>
    named("ws.send", async () => {
      using watch = new Watch(0, context.stop);
      await sockets.get(context, socket).socket.send(message, binary, watch);
      return null;
    }),
};

const recv: Effect<{ socket: string; timeout?: number | string }, Data> = {
  describe: ({ socket }, context) => ({
    effect: "ws.recv",
    access: "read",
    summary: "wait for a message",
    inert: true,
    ...within(context, socket),
  }),
  perform: ({ socket, timeout = 0 }, context) =>
    named("ws.recv", async () => {
      using watch = new Watch(readTimeout(timeout), context.stop);
      return await sockets.get(context, socket).socket.receive(watch);
    }),
};

const close: Effect<string, null> = {
  describe: (socket, context) => ({
    effect: "ws.close",
    access: "read",
    summary: "close the socket",
    inert: true,
    ...within(context, socket),
  }),
  perform: (socket, context) => sockets.close(context, socket),
};

export const effects: EffectFamily = { connect, send, recv, close };
