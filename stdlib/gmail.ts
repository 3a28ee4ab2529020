/**
 * Gmail: search, read, send and reply, as the user whose OAuth 2 token is in a file.
 *
 * @keywords gmail, google, email, mail, inbox, search, send, reply, label
 * @example
 * import * as gmail from "evidence/gmail";
 * const mail = await gmail.client({ credentials_file: "client.json", token_file: "token.json" });
 * const unread = await mail.search("is:unread", { max: 20 });
 * @tested Against a strict mock, with its limits taken from the Gmail API's reference. Not against Google.
 * @module
 */
import { refuseDryRuns } from "./core/dry-run.ts";
import { type GoogleApi, type GoogleOptions, pages, signIn } from "./core/google.ts";
import { headerOf, rawMessage } from "./core/mail.ts";
import { path } from "./core/url.ts";
import { type Json, options } from "./core/values.ts";

const USER = "/gmail/v1/users/me";
const MAX_PAGE_SIZE = 500;

/** A client. It reads both files at once. */
export async function client(opts: GoogleOptions): Promise<Client> {
  return new Client(await signIn("gmail", "https://gmail.googleapis.com", opts));
}

function message(id: string): string {
  return USER + path`/messages/${id}`;
}

export class Client {
  readonly #api: GoogleApi;

  /** @internal */
  constructor(api: GoogleApi) {
    this.#api = api;
  }

  /** The full messages that match a Gmail query: at most `max`, 10 by default. */
  async search(query: string, opts?: { max?: number }): Promise<Json[]> {
    const { max = 10 } = options(opts);
    const call = this.#api.reads.call("search");
    const wanted = { q: query, maxResults: Math.min(max, MAX_PAGE_SIZE) };
    const messages = [];
    for (const { id } of await pages(call, `${USER}/messages`, "messages", wanted, max)) {
      messages.push(await call.find(message(id), { query: { format: "full" } }));
    }
    return messages.filter(Boolean);
  }

  /** One message, or nothing. `format` is "full", "metadata", "minimal" or "raw". */
  get(id: string, opts?: { format?: string }): Promise<Json> {
    const { format = "full" } = options(opts);
    return this.#api.reads.call("get", id).find(message(id), { query: { format } });
  }

  /** Sends a plain-text message. */
  send(to: string, subject: string, body: string): Promise<Json> {
    if (!to) throw new TypeError("gmail: send needs a recipient");
    const raw = rawMessage({ To: to, Subject: subject }, body ?? "");
    return this.#api.writes.call("send", to).post(`${USER}/messages/send`, { raw });
  }

  /** Replies in a message's thread, to its Reply-To or else its sender. */
  async reply(id: string, opts?: { body?: string }): Promise<Json> {
    const original = await this.#api.reads.call("reply", id)
      .find(message(id), { query: { format: "full" } });
    if (!original) throw new Error(`gmail: message not found: ${id}`);
    const header = (name: string) => headerOf(original, name) ?? "";
    const to = header("Reply-To") || header("From");
    if (!to) throw new Error(`gmail: message ${id} has no sender to reply to`);
    const raw = rawMessage({
      "To": to,
      "Subject": header("Subject").replace(/^(?!re:)/i, "Re: "),
      "In-Reply-To": header("Message-ID"),
      "References": `${header("References")} ${header("Message-ID")}`.trim(),
    }, options(opts).body ?? "");
    return this.#api.writes.call("reply", to)
      .post(`${USER}/messages/send`, { raw, threadId: original.threadId });
  }

  /** The mailbox's labels. */
  labels(): Promise<Json[]> {
    return pages(this.#api.reads.call("labels"), `${USER}/labels`, "labels");
  }
}

refuseDryRuns(Client, ["send"], ["reply"]);
