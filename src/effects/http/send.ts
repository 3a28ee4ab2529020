/**
 * Follows redirects on the caller's side, one effect a hop, so that policy sees every hop. Pure: the
 * sandbox and the host both use it.
 */
import { readDuration } from "../../base/duration.ts";
import { EffectError } from "../../base/errors.ts";
import { isSecretName } from "./secret-names.ts";
import type { HttpRequest, HttpResponse, ResponseHead } from "./types.ts";

export const DEFAULT_TIMEOUT_MS = 30_000;
const MAX_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const ORIGIN_BOUND = [
  "auth",
  "client_cert",
  "client_key",
  "client_cert_file",
  "client_key_file",
  "server_name",
] as const;

/** `Lane.call`, or the sandbox's `effect`. */
export type CallEffect = (name: string, request: unknown) => Promise<unknown>;

/** The last hop's response, with its URL, and with `elapsed_ms` summed over all hops. */
export type Followed<Response> = Response & { url: string; redirects: number };

export function isRedirect(response: Pick<ResponseHead, "status" | "headers">): boolean {
  return REDIRECTS.has(response.status) && response.headers.location !== undefined;
}

export async function sendHttp<Response extends ResponseHead = HttpResponse>(
  call: CallEffect,
  request: HttpRequest,
  effect = "http.request",
): Promise<Followed<Response>> {
  const name = effect === "http.download" ? effect : `http.${request.method ?? "get"}`;
  const failure = (cause: string) => new EffectError(`${name.toLowerCase()} failed: ${cause}`);
  let elapsed = 0;
  for (let hop = request, redirects = 0;; redirects++) {
    const answer = call(effect, hop);
    const response = await (redirects === 0 ? answer : answer.catch(afterRedirect)) as Response;
    elapsed += response.elapsed_ms;
    if (request.follow_redirects === false || !isRedirect(response)) {
      return Object.assign(response, { url: hop.url, redirects, elapsed_ms: elapsed });
    }
    if (redirects === MAX_REDIRECTS) throw failure(`too many redirects (over ${MAX_REDIRECTS})`);
    const target = URL.parse(response.headers.location, hop.url);
    if (!target) throw failure("the server redirected to something that is not a URL");
    hop = nextHop(hop, response.status, target);
    // One time limit covers the whole chain. A download's is a limit on silence.
    const limit = readDuration(request.timeout ?? DEFAULT_TIMEOUT_MS / 1000);
    if (limit && effect === "http.request") {
      hop.timeout = Math.max(1, Math.ceil(limit - elapsed)) / 1000;
    }
  }
}

/** The first hop was sent and may have acted, so a later one's failure must not invite a retry. */
function afterRedirect(error: EffectError): never {
  if (error.code !== "not_sent") throw error;
  throw Object.assign(error, {
    code: "redirect_failed",
    message: `${error.message} (after a redirect)`,
  });
}

function nextHop(previous: HttpRequest, status: number, target: URL): HttpRequest {
  const hop = { ...previous, url: target.href };
  const method = (hop.method ?? "GET").toUpperCase();
  let headers = Object.entries(hop.headers ?? {});
  if (status === 303 ? method !== "HEAD" : status < 303 && method === "POST") {
    hop.method = "GET";
    delete hop.body;
    headers = headers.filter(([name]) => !/^content-|^x-(http-)?method/i.test(name));
  }
  if (target.origin !== new URL(previous.url).origin) {
    for (const key of ORIGIN_BOUND) delete hop[key];
    headers = headers.filter(([name]) => !isSecretName(name) && name.toLowerCase() !== "host");
  }
  hop.headers = Object.fromEntries(headers);
  return hop;
}
