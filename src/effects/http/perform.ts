/** What the effects that send a request share: its checks, its credentials and its error words. */
import { causeOf, EffectError } from "../../base/errors.ts";
import type { Action } from "../../policy/action.ts";
import type { EffectContext, PerformContext } from "../effect.ts";
import { authenticate } from "./auth/resolve.ts";
import { describeRequest } from "./describe.ts";
import { exchange, type Incoming } from "./exchange.ts";
import { prepare, type Prepared } from "./prepare.ts";
import type { HttpRequest, ResponseHead } from "./types.ts";
import { Watch } from "./watch.ts";

/** So that what is sent is what was judged, even if a link or a variable has changed since. */
const judged = new WeakMap<object, Prepared>();

/** The error with `prefix` before its cause, and its code kept. */
export function prefixed(prefix: string, error: unknown): EffectError {
  const code = error instanceof EffectError ? error.code : undefined;
  return new EffectError(`${prefix}: ${causeOf(error)}`, code);
}

/** A failure of what is done with a body, not of its reading. */
export class NotSaved extends Error {}

function nameOf(request: HttpRequest & { path?: string }): string {
  if (request?.path !== undefined) return "http.download";
  return `http.${String(request?.method ?? "get").toLowerCase()}`;
}

export async function describeHttp(request: HttpRequest, context: EffectContext): Promise<Action> {
  try {
    const prepared = prepare(request, context);
    judged.set(request, prepared);
    return await describeRequest(prepared, context);
  } catch (error) {
    throw prefixed(`${nameOf(request)} failed`, error);
  }
}

/** Sends the request, and gives the response to `consume`, whose result joins the head. */
export async function performHttp<Rest>(
  request: HttpRequest,
  context: PerformContext,
  action: Action,
  consume: (response: Incoming, prepared: Prepared) => Promise<Rest>,
): Promise<ResponseHead & Rest> {
  let response: Incoming | undefined;
  try {
    const prepared = judged.get(request) ?? prepare(request, context);
    using watch = new Watch(prepared.timeoutMs, context.stop);
    const sending = { mayResend: action.access === "read" };
    const first = prepared.options.auth && await watch.guard(authenticate(prepared, context));
    const start = performance.now();
    let answer = await exchange(first?.request ?? prepared, context, watch, sending);
    // A 401 says that nothing was done, so even a write may go again.
    if (answer.status === 401 && first?.grant) {
      answer.close();
      const second = await watch.guard(authenticate(prepared, context, first.grant));
      answer = await exchange(second.request, context, watch, sending);
    }
    const rest = await consume(response = answer, prepared);
    return {
      status: answer.status,
      status_text: answer.statusText,
      headers: answer.headers,
      repeated_headers: answer.repeated,
      elapsed_ms: Math.round((performance.now() - start) * 100) / 100,
      ...rest,
    };
  } catch (error) {
    response?.close();
    const stage = response && !(error instanceof NotSaved)
      ? `: reading body failed (HTTP ${response.status})`
      : " failed";
    throw prefixed(nameOf(request) + stage, error);
  }
}

export function summarizeHttp({ status }: ResponseHead): { summary: string; failed: boolean } {
  return { summary: `HTTP ${status}`, failed: status >= 400 };
}
