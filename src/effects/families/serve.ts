/** `http.serve`. Policy decides when the port opens; the script then pulls requests and answers. */
import type { Data } from "../../base/bytes.ts";
import type { Action } from "../../policy/action.ts";
import type { Effect, EffectContext, EffectFamily, PerformContext } from "../effect.ts";
import { addressOf } from "../http/address.ts";
import { Handles } from "../http/handles.ts";
import { prefixed } from "../http/perform.ts";
import { bodyLimit, readSize } from "../http/prepare.ts";
import { Watch } from "../http/watch.ts";
import { authorityOf } from "../http/wire/dial.ts";
import { ScriptServer } from "../serve/server.ts";
import type { Addressed, Arrival, Listen, Reply } from "../serve/types.ts";

const MAX_BATCH = 256;
const servers = new Handles<ScriptServer>("HTTP server");

const listen: Effect<Listen, { server: string; port: number }> = {
  describe({ host: given, port, routes }) {
    const url = URL.parse(
      `http://${given.includes(":") && given[0] !== "[" ? `[${given}]` : given}`,
    );
    if (!url) throw new Error("http.serve: host must be an address or a name of this machine");
    const { host } = addressOf(url);
    return {
      effect: "http.serve",
      access: "write",
      summary: `serve HTTP on ${authorityOf({ host, port })}`,
      host,
      port,
      request: { host, port, routes },
      // The port closes with the process, so a crash leaves nothing in doubt.
      idempotent: true,
    };
  },
  perform(request, context, { host }) {
    const { max_body } = request;
    const limit = bodyLimit(max_body === undefined ? undefined : readSize(max_body, "max_body"));
    try {
      const server = new ScriptServer({ ...request, host: host! }, limit);
      const what = `an HTTP server on port ${server.port}`;
      return { server: servers.add(context, server, what), port: server.port };
    } catch (error) {
      throw prefixed(
        `http.serve: bind failed on ${authorityOf({ host: host!, port: request.port })}`,
        error,
      );
    }
  },
  summarize: ({ port }) => ({ summary: `port ${port}` }),
};

function serverOf(context: EffectContext, handle: string): ScriptServer {
  try {
    return servers.get(context, handle);
  } catch (error) {
    throw prefixed("http.serve", error);
  }
}

/** A step in the life of a server that is already allowed. */
function step<Request, Result>(
  name: string,
  summary: (request: Request) => string,
  perform: (request: Request, context: PerformContext) => Result | Promise<Result>,
): Effect<Request, Result> {
  const describe = (request: Request): Action => ({
    effect: `serve.${name}`,
    access: "read",
    summary: summary(request),
    inert: true,
    within: true,
  });
  return { describe, perform };
}

export const effects: EffectFamily = {
  listen,
  /** The requests that have arrived. None means that the server was stopped. */
  next: {
    ...step("next", () => "wait for requests", async (server: string, context) => {
      using watch = new Watch(0, context.stop);
      return await serverOf(context, server).arrivals.take(MAX_BATCH, watch);
    }),
    summarize: (arrivals: Arrival[]) => ({
      summary: arrivals.length === 1
        ? `${arrivals[0].method} ${arrivals[0].path}`
        : `${arrivals.length} requests`,
    }),
  },
  respond: step(
    "respond",
    ({ id, status }: Addressed & Reply) => `answer request ${id} with HTTP ${status}`,
    (reply, context) => serverOf(context, reply.server).respond(reply.id, reply) ?? null,
  ),
  /** The error of a handler goes to a stranger, so it is masked like any other output. */
  fail: step(
    "fail",
    ({ id }: Addressed & { message: string }) => `answer request ${id} with HTTP 500`,
    ({ server, id, message }, context) => {
      const headers = { "content-type": "text/plain" };
      serverOf(context, server).respond(id, { status: 500, headers, body: context.mask(message) });
      return null;
    },
  ),
  send: step(
    "send",
    ({ id }: Addressed & { event: Data }) => `send an event to request ${id}`,
    async ({ server, id, event }, context) => {
      using watch = new Watch(0, context.stop);
      return await watch.guard(serverOf(context, server).send(id, event));
    },
  ),
  end: step(
    "end",
    ({ id }: Addressed) => `end the events of request ${id}`,
    ({ server, id }, context) => servers.find(context, server)?.end(id) ?? null,
  ),
  stop: step(
    "stop",
    () => "take no more requests",
    (server: string, context) => servers.find(context, server)?.stop() ?? null,
  ),
  close: step(
    "close",
    () => "close the server",
    (server: string, context) => servers.close(context, server),
  ),
};
