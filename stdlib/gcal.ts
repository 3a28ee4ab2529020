/**
 * Google Calendar: the events of the primary calendar of the user whose OAuth 2 token is in a file.
 *
 * @keywords gcal, google, calendar, event, meeting, schedule, change freeze
 * @example
 * import * as gcal from "evidence/gcal";
 * const calendar = await gcal.client({ credentials_file: "client.json", token_file: "token.json" });
 * const next = await calendar.events({ timeMin: new Date().toISOString(), maxResults: 5 });
 * @tested Against a strict mock, with its list parameters taken from the Calendar API's reference. Not against Google.
 * @module
 */
import { requireTable } from "./core/arguments.ts";
import { refuseDryRuns } from "./core/dry-run.ts";
import { type GoogleApi, type GoogleOptions, pages, signIn } from "./core/google.ts";
import { path } from "./core/url.ts";
import { type Json, options, withObjects } from "./core/values.ts";

const EVENTS = "/calendar/v3/calendars/primary/events";
const MAX_PAGE_SIZE = 2500;
const OBJECT_FIELDS = ["reminders", "extendedProperties", "private", "shared", "conferenceData"];

export interface EventsOptions {
  /** Only events that end after this RFC 3339 time. */
  timeMin?: string;
  /** Only events that start before this RFC 3339 time. */
  timeMax?: string;
  /** At most this many in all. */
  maxResults?: number;
  /** Free text to look for. */
  q?: string;
  /** False gives a recurring event once, and the events in no order. */
  singleEvents?: boolean;
}

/** A client. It reads both files at once. */
export async function client(opts: GoogleOptions): Promise<Client> {
  return new Client(await signIn("gcal", "https://www.googleapis.com", opts));
}

function eventPath(id: string): string {
  return EVENTS + path`/${id}`;
}

export class Client {
  readonly #api: GoogleApi;

  /** @internal */
  constructor(api: GoogleApi) {
    this.#api = api;
  }

  /** Events in order of start, with each occurrence of a recurring one. */
  events(opts?: EventsOptions): Promise<Json[]> {
    const { timeMin, timeMax, maxResults, q, singleEvents = true } = options(opts);
    return pages(this.#api.reads.call("events"), EVENTS, "items", {
      timeMin,
      timeMax,
      q,
      singleEvents,
      orderBy: singleEvents ? "startTime" : undefined,
      maxResults: maxResults && Math.min(maxResults, MAX_PAGE_SIZE),
    }, maxResults);
  }

  /** One event, or nothing. */
  eventGet(id: string): Promise<Json> {
    return this.#api.reads.call("event_get", id).find(eventPath(id));
  }

  /** Creates an event. */
  eventCreate(event: Json): Promise<Json> {
    return this.#api.writes.call("event_create").post(EVENTS, withObjects(event, OBJECT_FIELDS));
  }

  /** Replaces the whole of an event. */
  async eventUpdate(id: string, event: Json): Promise<Json> {
    requireTable("gcal.event_update", "event", event);
    return await this.#api.writes.call("event_update", id)
      .put(eventPath(id), withObjects(event, OBJECT_FIELDS));
  }

  /** Deletes an event. */
  async eventDelete(id: string): Promise<boolean> {
    await this.#api.writes.call("event_delete", id).delete(eventPath(id));
    return true;
  }

  /** The calendars in the user's list. */
  calendars(): Promise<Json[]> {
    return pages(this.#api.reads.call("calendars"), "/calendar/v3/users/me/calendarList", "items");
  }
}

refuseDryRuns(Client, ["eventCreate", "eventUpdate", "eventDelete"]);
