/** A tenant's entries as the API lists them. A page and its total cost the same at any size. */
import {
  type Queries,
  rowInserter,
  ROWS_A_STATEMENT,
  type SqlValue,
  type Statement,
} from "./driver.ts";

/** What a listing shows of an entry, beside its id and time. */
export interface EntryFacts {
  type: string;
  session_id?: string;
  tool?: string;
  operation?: string;
  scope?: string;
  risk_level?: string;
  actor?: string;
  prescription_id?: string;
  verdict?: string;
  exit_code?: number;
  summary?: string;
}

/** `id` is `RUN.SEQ`, its place in the ledger. */
export type ListedEntry = EntryFacts & { id: string; created_at: string };

export function placeOf(id: string): { run: string; seq: number } | null {
  const [, run, seq] = /^(.+)\.(\d{1,15})$/.exec(id) ?? [];
  return run ? { run, seq: Number(seq) } : null;
}

const MINUTE = 60_000;
const DAY = 86_400_000;

const insertListed = rowInserter("evidence_index (tenant, time, type, session, entry)");
const COUNT = `INSERT INTO evidence_counts (tenant, span, start, type, entries)
  VALUES (?, ?, ?, ?, ?) ON CONFLICT (tenant, span, start, type)
  DO UPDATE SET entries = evidence_counts.entries + excluded.entries`;

export function indexStatements(tenant: string, entries: ListedEntry[]): Statement[] {
  const perMinute = new Map<string, number>();
  let time = 0;
  const rows = entries.map((entry, at) => {
    if (entry.created_at !== entries[at - 1]?.created_at) time = Date.parse(entry.created_at);
    const { type, session_id = null } = entry;
    const bucket = `${time - time % MINUTE} ${type}`;
    perMinute.set(bucket, (perMinute.get(bucket) ?? 0) + 1);
    return [tenant, time, type, session_id, JSON.stringify(entry)];
  });
  const counts = [DAY, MINUTE].flatMap((span) =>
    Array.from(perMinute, ([bucket, count]) => {
      const minute = parseInt(bucket);
      const row = [tenant, span, minute - minute % span, bucket.slice(bucket.indexOf(" ") + 1)];
      return { order: row.join(" "), statement: [COUNT, ...row, count] as Statement };
    })
  );
  // Replicas that lock the same counts in the same order cannot deadlock.
  counts.sort((a, b) => a.order < b.order ? -1 : 1);
  return insertListed(rows).concat(counts.map(({ statement }) => statement));
}

export interface EntryFilter {
  /** In Unix milliseconds. */
  since: number;
  type?: string;
  session?: string;
}

function matching(tenant: string, { since, type, session }: EntryFilter): Statement {
  let where = "FROM evidence_index WHERE tenant = ? AND time >= ?";
  if (session) where += " AND session = ?";
  // A session is the narrower of the two, so the index of types is kept out of its plan.
  if (type) where += session ? " AND type || '' = ?" : " AND type = ?";
  return [where, tenant, since, ...session ? [session] : [], ...type ? [type] : []];
}

/** Newest first, each as JSON text. */
export async function entryPage(
  sql: Queries,
  tenant: string,
  filter: EntryFilter,
  { limit, offset }: { limit: number; offset: number },
): Promise<string[]> {
  const [where, ...values] = matching(tenant, filter);
  const rows = await sql.query<{ entry: string }>(
    `SELECT entry ${where} ORDER BY time DESC, position DESC LIMIT ? OFFSET ?`,
    ...[...values, limit, offset],
  );
  return rows.map(({ entry }) => entry);
}

/** Whole days and whole minutes come from their counts, so at most a minute's rows are read. */
export async function entryTotal(
  sql: Queries,
  tenant: string,
  filter: EntryFilter,
): Promise<number> {
  const total = async (...statement: Statement) =>
    Number((await sql.query<{ total: number }>(...statement))[0].total);
  const [where, ...values] = matching(tenant, filter);
  if (filter.session) return total(`SELECT COUNT(*) AS total ${where}`, ...values);
  const [minute, day] = [MINUTE, DAY].map((span) => Math.ceil(filter.since / span) * span);
  const sum = `(SELECT COALESCE(SUM(entries), 0) FROM evidence_counts
    WHERE tenant = ? AND span = ? AND start >= ? AND start < ? AND type = COALESCE(?, type))`;
  const range = (span: number, from: number, to: number): SqlValue[] =>
    Array.of<SqlValue>(tenant, span, from, to, filter.type ?? null);
  return await total(
    `SELECT (SELECT COUNT(*) ${where} AND time < ?) + ${sum} + ${sum} AS total`,
    ...[...values, minute],
    ...range(MINUTE, minute, day),
    ...range(DAY, day, Number.MAX_SAFE_INTEGER),
  );
}

/** `time` is that of the entry in the ledger, which spares an index of ids. */
export async function listedEntry(
  sql: Queries,
  tenant: string,
  id: string,
  time: string,
): Promise<ListedEntry | undefined> {
  const rows = await sql.query<{ entry: string }>(
    "SELECT entry FROM evidence_index WHERE tenant = ? AND time = ?",
    ...[tenant, Date.parse(time)],
  );
  return rows.map(({ entry }) => JSON.parse(entry)).find((entry) => entry.id === id);
}

/** A claim is a name that only one entry of a tenant may have. */
export function addClaim(tenant: string, name: string, entry: ListedEntry): Statement {
  const insert = "INSERT INTO evidence_claims (tenant, name, entry) VALUES (?, ?, ?)";
  return [insert, tenant, name, JSON.stringify(entry)];
}

/** The entries that hold any of these claims. */
export async function claimHolders(
  sql: Queries,
  tenant: string,
  names: string[],
): Promise<Map<string, ListedEntry>> {
  const holders = new Map<string, ListedEntry>();
  for (let from = 0; from < names.length; from += ROWS_A_STATEMENT) {
    const some = names.slice(from, from + ROWS_A_STATEMENT);
    const rows = await sql.query<{ name: string; entry: string }>(
      `SELECT name, entry FROM evidence_claims
       WHERE tenant = ? AND name IN (${some.map(() => "?").join()})`,
      ...[tenant, ...some],
    );
    for (const { name, entry } of rows) holders.set(name, JSON.parse(entry));
  }
  return holders;
}
