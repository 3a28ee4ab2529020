import { type Data, toData } from "../../base/bytes.ts";
import type { Action } from "../../policy/action.ts";
import type { Effect, EffectFamily, PerformContext } from "../effect.ts";
import { fileAction, locate } from "../fs/locate.ts";
import { decoded, readWhole } from "../http/body.ts";
import type { Incoming } from "../http/exchange.ts";
import { Handles } from "../http/handles.ts";
import { describeHttp, performHttp, prefixed, summarizeHttp } from "../http/perform.ts";
import { bodyLimit, readTimeout } from "../http/prepare.ts";
import { readAhead } from "../http/read-ahead.ts";
import { isRedirect } from "../http/send.ts";
import { ownAuthorities } from "../http/trust.ts";
import type {
  FetchedResponse,
  HttpRequest,
  HttpResponse,
  OpenedResponse,
  SavedResponse,
} from "../http/types.ts";
import { Watch } from "../http/watch.ts";

const streams = new Handles<{ response: Incoming; opened: Action; close(): void }>("stream");

/** The body of a redirect that the caller will follow is of no use, and is not waited for. */
function isPassedOver(request: HttpRequest, response: Incoming): boolean {
  const isFollowed = request.follow_redirects !== false && isRedirect(response);
  if (isFollowed) response.close();
  return isFollowed;
}

/** Gives the handle that `read` and `close` take. */
function keepOpen(response: Incoming, context: PerformContext, opened: Action): string {
  response.watch = undefined;
  const what = `a stream from ${opened.host}`;
  return streams.add(context, { response, opened, close: response.close }, what);
}

const request: Effect<HttpRequest, HttpResponse> = {
  describe: describeHttp,
  perform: (request, context, action) =>
    performHttp(request, context, action, async (response, { maxBody }) => {
      if (isPassedOver(request, response)) return { body: "" };
      return { body: toData(await readWhole(await decoded(response), bodyLimit(maxBody))) };
    }),
  summarize: summarizeHttp,
};

const open: Effect<HttpRequest, OpenedResponse> = {
  describe: describeHttp,
  perform: (request, context, opened) =>
    performHttp(request, context, opened, async (response) => {
      if (isPassedOver(request, response)) return {};
      return { stream: keepOpen(await decoded(response), context, opened) };
    }),
  summarize: summarizeHttp,
};

const fetch: Effect<HttpRequest, FetchedResponse> = {
  describe: describeHttp,
  perform: (request, context, opened) =>
    performHttp(request, context, opened, async (response, { maxBody }) => {
      if (isPassedOver(request, response)) return { body: "" };
      const limit = bodyLimit(maxBody);
      const body = await readAhead(response, limit);
      return body ? { body: toData(body) } : { stream: keepOpen(response, context, opened), limit };
    }),
  summarize: summarizeHttp,
};

/** Gives the next piece of a stream, or null at its end. After the end or an error it is closed. */
const read: Effect<{ stream: string; timeout?: number | string }, Data | null> = {
  describe({ stream }, context) {
    const { host, port, path } = streams.find(context, stream)?.opened ?? {};
    const summary = "read from a stream";
    return {
      effect: "http.read",
      access: "read",
      summary,
      host,
      port,
      path,
      inert: true,
      within: true,
    };
  },
  async perform({ stream, timeout = 0 }, context) {
    let piece: Uint8Array | null = null;
    try {
      using watch = new Watch(readTimeout(timeout), context.stop);
      piece = await watch.guard(streams.get(context, stream).response.next());
      return piece && toData(piece);
    } catch (error) {
      throw prefixed("http.stream: reading body failed", error);
    } finally {
      if (piece === null) await streams.close(context, stream);
    }
  },
};

const close: Effect<string, null> = {
  describe: () => ({
    effect: "http.close",
    access: "read",
    summary: "close a stream",
    inert: true,
    within: true,
  }),
  perform: (stream, context) => streams.close(context, stream),
};

const download: Effect<HttpRequest & { path: string; sha256?: string }, SavedResponse> = {
  async describe(request, context) {
    const fetching = await describeHttp(request, context);
    const path = locate(context, request.path);
    const files = [{ path, access: "write" as const }];
    return {
      ...fetching,
      access: "write",
      summary: `${fetching.summary} to ${path}`,
      request: { ...fetching.request, save_to: path, sha256: request.sha256 },
      files: [...files, ...fetching.files ?? []],
      // Fetching a file again and replacing it does no harm.
      idempotent: fetching.idempotent || fetching.access === "read",
      also: [...fetching.also ?? [], fileAction("fs.write", files)],
    };
  },
  perform(request, context, action) {
    const isRead = action.method === "GET" && request.method === "GET" &&
      request.access !== "write";
    const asSent: Action = { ...action, access: isRead ? "read" : "write" };
    return performHttp(request, context, asSent, async (response, { maxBody = Infinity }) => {
      if (response.status >= 300) {
        response.close();
        return {};
      }
      const { saveBody } = await import("../http/download.ts");
      return await saveBody(response, action.files![0].path, maxBody, request.sha256);
    });
  },
  summarize(saved) {
    const { summary, failed } = summarizeHttp(saved);
    return { summary: saved.sha256 ? `${summary}, sha256:${saved.sha256}` : summary, failed };
  },
};

/** Checks a client's authorities when it is made, so that a bad file is reported at that line. */
const client: Effect<Pick<HttpRequest, "ca_cert" | "ca_cert_file">, null> = {
  describe({ ca_cert = "", ca_cert_file }, context) {
    if (typeof ca_cert !== "string" || typeof (ca_cert_file ?? "") !== "string") {
      throw new Error("http.client: ca_cert and ca_cert_file must be strings");
    }
    if (ca_cert_file === undefined) {
      return { effect: "http.client", access: "read", summary: "check a CA", inert: true };
    }
    return fileAction("fs.read", [{ path: locate(context, ca_cert_file), access: "read" }]);
  },
  perform({ ca_cert }, _context, action) {
    try {
      ownAuthorities(ca_cert, action.files?.[0].path);
      return null;
    } catch (error) {
      throw prefixed("http.client", error);
    }
  },
};

export const effects: EffectFamily = { request, open, fetch, read, close, download, client };
