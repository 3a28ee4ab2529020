/** The store, written once for both databases. */
import { StoreError } from "../base/errors.ts";
import { canonicalJson } from "../ledger/canonical.ts";
import {
  pages,
  rowInserter,
  type SqlDriver,
  type SqlValue,
  type Statement,
  storeFault,
} from "./driver.ts";
import { ensureSchema, LEDGER_SCHEMA } from "./schema.ts";
import { SqlLog } from "./sql-log.ts";
import type { Commit, DecisionRow, GateRow, RunFilter, RunLock, RunRow, Store } from "./store.ts";

type StoredRun = Omit<RunRow, "labels"> & { labels: string };
type StoredGate = Omit<GateRow, "open"> & { open: number };

const RUNS = `SELECT id, status, kind, name, actor, labels, started_at AS "startedAt",
  updated_at AS "updatedAt", size, head, key, wrapped_key AS "wrappedKey", result
  FROM evidence_runs`;
const GATES = `SELECT token_hash AS "tokenHash", token, run, line, open FROM evidence_gates`;
const DROP_REPLAY = "DELETE FROM evidence_replay WHERE run = ?";
const insertEntries = rowInserter("evidence_entries (run, seq, line)");

const toGate = (row: StoredGate): GateRow => ({ ...row, open: row.open === 1 });

function runStatements({ run, lines, dropReplay }: Commit): Statement[] {
  const before = run.size - lines.length;
  const wrappedKey = dropReplay ? null : run.wrappedKey;
  const state = [run.status, run.updatedAt, run.size, run.head, run.key, wrappedKey, run.result];
  if (before === 0) {
    return [[
      `INSERT INTO evidence_runs (status, updated_at, size, head, key, wrapped_key, result,
         id, kind, name, actor, labels, started_at) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
      ...[...state, run.id, run.kind, run.name, run.actor],
      ...[canonicalJson(run.labels), run.startedAt],
    ]];
  }
  return [[
    // A batch cannot branch, so a run that has moved on is made to break a constraint.
    `INSERT INTO evidence_store (origin) SELECT NULL
     WHERE NOT EXISTS (SELECT 1 FROM evidence_runs WHERE id = ? AND size = ?)`,
    ...[run.id, before],
  ], [
    `UPDATE evidence_runs SET status = ?, updated_at = ?, size = ?, head = ?, key = ?,
       wrapped_key = ?, result = ? WHERE id = ?`,
    ...[...state, run.id],
  ]];
}

function commitStatements(commit: Commit): Statement[] {
  const { run: { id, size, updatedAt }, lines, replay = [], gate } = commit;
  const rows = lines.map((line, at) => [id, size - lines.length + at, line]);
  const statements = runStatements(commit).concat(insertEntries(rows));
  const add = (...statement: Statement) => statements.push(statement);
  for (const { level, index, hash } of commit.nodes) {
    add(
      "INSERT INTO evidence_nodes (run, level, position, hash) VALUES (?, ?, ?, ?)",
      ...[id, level, index, hash],
    );
  }
  if (commit.dropReplay) add(DROP_REPLAY, id);
  else {
    for (const { index, data } of replay) {
      add("INSERT INTO evidence_replay (run, position, data) VALUES (?, ?, ?)", id, index, data);
    }
  }
  if (commit.closeGate) add("UPDATE evidence_gates SET open = 0 WHERE run = ? AND open = 1", id);
  if (gate) {
    add(
      `INSERT INTO evidence_gates (token_hash, token, run, line, open, opened_at)
       VALUES (?, ?, ?, ?, ?, ?)`,
      ...[gate.tokenHash, gate.token, gate.run, gate.line, Number(gate.open), updatedAt],
    );
  }
  return statements.concat(commit.also ?? []);
}

export async function openSqlStore(
  sql: SqlDriver,
  kind: Store["kind"],
  location: string,
): Promise<Store> {
  try {
    await ensureSchema(sql, LEDGER_SCHEMA);
    const [row] = await sql.query<{ origin: string }>("SELECT origin FROM evidence_store");
    if (!row) throw storeFault(location, "it is damaged: the table evidence_store is empty");
    return new SqlStore(sql, kind, location, new SqlLog(sql, location, row.origin));
  } catch (error) {
    await sql.close();
    throw error;
  }
}

class SqlStore implements Store {
  readonly #listedKeys = new Set<string>();

  constructor(
    readonly sql: SqlDriver,
    readonly kind: Store["kind"],
    readonly location: string,
    readonly log: SqlLog,
  ) {}

  async keys(): Promise<string[]> {
    const sql = "SELECT key FROM evidence_keys ORDER BY position";
    return (await this.sql.query<{ key: string }>(sql)).map(({ key }) => key);
  }

  lock(run: string): Promise<RunLock | null> {
    return this.sql.lock(`run ${run}`);
  }

  isLocked(run: string): Promise<boolean> {
    return this.sql.isLocked(`run ${run}`);
  }

  async commit(commit: Commit): Promise<void> {
    const { run, seal } = commit;
    const statements = commitStatements(commit);
    if (!this.#listedKeys.has(run.key)) {
      statements.push([
        "INSERT INTO evidence_keys (key) VALUES (?) ON CONFLICT (key) DO NOTHING",
        run.key,
      ]);
    }
    try {
      if (seal) {
        await this.sql.exclusive("log", (transaction) => {
          transaction.defer(statements);
          return this.log.append(transaction, run, seal.envelope, seal.signer);
        });
      } else await this.sql.batch(statements, commit);
    } catch (error) {
      if (!(error instanceof StoreError && error.code === "conflict")) throw error;
      throw storeFault(this.location, `something else has written to run ${run.id}`, "conflict");
    }
    this.#listedKeys.add(run.key);
  }

  #parse<T>(text: string, what: string): T {
    try {
      const value = JSON.parse(text);
      if (typeof value === "object" && value !== null) return value;
    } catch { /* reported below */ }
    throw storeFault(this.location, `it is damaged: ${what} cannot be read`, "row_damaged");
  }

  #toRun(row: StoredRun): RunRow {
    return { ...row, labels: this.#parse(row.labels, `the labels of run ${row.id}`) };
  }

  async run(id: string): Promise<RunRow | null> {
    const [row] = await this.sql.query<StoredRun>(`${RUNS} WHERE id = ?`, id);
    return row ? this.#toRun(row) : null;
  }

  #conditions(filter: RunFilter): Statement[] {
    const conditions: Statement[] = [["1 = 1"]];
    if (filter.since !== undefined) conditions.push(["started_at >= ?", filter.since]);
    if (filter.until !== undefined) conditions.push(["started_at <= ?", filter.until]);
    for (const column of ["actor", "kind", "name"] as const) {
      if (filter[column] !== undefined) conditions.push([`${column} = ?`, filter[column]]);
    }
    if (filter.status?.length) {
      conditions.push([`status IN (${filter.status.map(() => "?").join()})`, ...filter.status]);
    }
    for (const label of Object.entries(filter.labels ?? {})) {
      conditions.push([this.sql.dialect.hasMember("labels"), ...label]);
    }
    return conditions;
  }

  async *runs(filter: RunFilter = {}): AsyncIterable<RunRow> {
    const [beyond, order] = filter.oldestFirst ? [">", "ASC"] : ["<", "DESC"];
    let left = filter.limit ?? Infinity;
    const read = (last: StoredRun | undefined, limit: number) => {
      const conditions = this.#conditions(filter);
      if (last) conditions.push([`(started_at, id) ${beyond} (?, ?)`, last.startedAt, last.id]);
      return this.sql.query<StoredRun>(
        `${RUNS} WHERE ${conditions.map(([sql]) => sql).join(" AND ")}
         ORDER BY started_at ${order}, id ${order} LIMIT ? OFFSET ?`,
        ...conditions.flatMap(([, ...values]): SqlValue[] => values),
        ...[Math.min(limit, left), last ? 0 : filter.offset ?? 0],
      );
    };
    for await (
      const rows of pages(this.sql, read, (row) => row.head.length + (row.result?.length ?? 0))
    ) {
      left -= rows.length;
      for (const row of rows) yield this.#toRun(row);
    }
  }

  async *entries(run: string, from = 0, to = Infinity): AsyncIterable<string[]> {
    type Row = { seq: number; line: string };
    const read = (last: Row | undefined, limit: number) =>
      this.sql.query<Row>(
        `SELECT seq, line FROM evidence_entries WHERE run = ? AND seq >= ? AND seq < ?
         ORDER BY seq LIMIT ?`,
        ...[run, last ? last.seq + 1 : from, Math.min(to, Number.MAX_SAFE_INTEGER), limit],
      );
    for await (const rows of pages(this.sql, read, (row) => row.line.length)) {
      yield rows.map((row) => row.line);
    }
  }

  async node(run: string, level: number, index: number): Promise<Uint8Array | null> {
    const [row] = await this.sql.query<{ hash: Uint8Array }>(
      "SELECT hash FROM evidence_nodes WHERE run = ? AND level = ? AND position = ?",
      ...[run, level, index],
    );
    return row?.hash ?? null;
  }

  async orphans(): Promise<string[]> {
    const rows = await this.sql.query<{ run: string }>(
      `SELECT run FROM (SELECT DISTINCT run FROM evidence_entries
                        UNION SELECT run FROM evidence_seals) AS named
       WHERE NOT EXISTS (SELECT 1 FROM evidence_runs WHERE id = named.run) LIMIT 1000`,
    );
    return rows.map(({ run }) => run);
  }

  async *replayData(run: string): AsyncIterable<Uint8Array> {
    type Row = { position: number; data: Uint8Array };
    const read = (last: Row | undefined, limit: number) =>
      this.sql.query<Row>(
        `SELECT position, data FROM evidence_replay WHERE run = ? AND position > ?
         ORDER BY position LIMIT ?`,
        ...[run, last?.position ?? -1, limit],
      );
    for await (const rows of pages(this.sql, read, (row) => row.data.length)) {
      for (const { data } of rows) yield data;
    }
  }

  dropReplay(run: string): Promise<void> {
    return this.sql.batch([
      [DROP_REPLAY, run],
      ["UPDATE evidence_runs SET wrapped_key = NULL WHERE id = ?", run],
    ], { sync: true });
  }

  async gate(tokenHash: string): Promise<GateRow | null> {
    const [row] = await this.sql.query<StoredGate>(`${GATES} WHERE token_hash = ?`, tokenHash);
    return row ? toGate(row) : null;
  }

  async openGates(): Promise<GateRow[]> {
    const sql = `${GATES} WHERE open = 1 ORDER BY opened_at, run`;
    return (await this.sql.query<StoredGate>(sql)).map(toGate);
  }

  async addDecision(tokenHash: string, { decision, proof }: DecisionRow): Promise<boolean> {
    const added = await this.sql.query(
      `INSERT INTO evidence_decisions (token_hash, decision, proof)
       SELECT token_hash, ?, ? FROM evidence_gates WHERE token_hash = ? AND open = 1
       RETURNING position`,
      ...[canonicalJson(decision), proof, tokenHash],
    );
    return added.length > 0;
  }

  async decisions(tokenHash: string): Promise<DecisionRow[]> {
    const rows = await this.sql.query<{ decision: string; proof: string }>(
      "SELECT decision, proof FROM evidence_decisions WHERE token_hash = ? ORDER BY position",
      tokenHash,
    );
    return rows.map((row) => ({ ...row, decision: this.#parse(row.decision, "a decision") }));
  }

  close(): Promise<void> {
    return this.sql.close();
  }
}
