/** The PostgreSQL driver: one session, which holds the advisory locks. */
import postgres from "postgres";
import { causeOf, type StoreError } from "../base/errors.ts";
import { sha256 } from "../base/hash.ts";
import {
  type Dialect,
  type SqlDriver,
  type Statement,
  storeFault,
  type Transaction,
  Turns,
} from "./driver.ts";
import { parsePostgresUrl, type PostgresAddress } from "./postgres-url.ts";
import type { RunLock } from "./store.ts";

const CONNECT_TIMEOUT_SECONDS = 10;
const QUERY_TIMEOUT_SECONDS = 60;
const INT8 = 20;

/**
 * The server must soon notice a machine that vanished, to free its locks, and must not end a
 * session for being idle, or for an effect taking long. A client that froze in a transaction would
 * keep all others from sealing. Names that a server does not know are skipped.
 */
const SET_UP_SESSION = `SELECT current_schema() AS schema,
  (SELECT count(set_config(name, wanted, false)) FROM pg_settings JOIN (VALUES
    ('tcp_keepalives_idle', '15'), ('tcp_keepalives_interval', '5'), ('tcp_keepalives_count', '3'),
    ('tcp_user_timeout', '30000'), ('idle_session_timeout', '0'),
    ('idle_in_transaction_session_timeout', '30000'),
    ('default_transaction_isolation', 'read committed'),
    ('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'))
  ) AS settings (name, wanted) USING (name))`;

export async function openPostgres(url: string): Promise<{ sql: SqlDriver; location: string }> {
  const address = parsePostgresUrl(url);
  const sql = new PostgresDriver(address);
  await sql.query("SELECT 1");
  return { sql, location: address.location };
}

async function tlsOptions({ authority }: PostgresAddress): Promise<object | undefined> {
  if (!authority) return undefined;
  const { serverCheck } = await import("../base/tls-chain.ts");
  const ca = Deno.readTextFileSync(authority.file);
  return { checkServerIdentity: serverCheck(ca, authority.checksName) };
}

interface Session {
  pool: postgres.Sql;
  connection: postgres.ReservedSql;
  schema: string;
  lost: boolean;
}

class PostgresDriver implements SqlDriver {
  readonly dialect: Dialect = {
    text: 'TEXT COLLATE "C"',
    bytes: "BYTEA",
    serial: "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY",
    hasMember: (column) => `${column}::json ->> ?::text = ?`,
  };
  readonly pageBytes = 128 * 1024;
  readonly #turns = new Turns();
  readonly #numbered = new Map<string, string>();
  /** A session may take its own lock again, so within the process they are counted here. */
  readonly #held = new Set<string>();
  #session?: Session;
  #closed = false;

  constructor(private readonly address: PostgresAddress) {}

  #explain(error: unknown): StoreError {
    const { code = "", errors } = error as { code?: string; errors?: unknown[] };
    const cause = this.address.hidePassword(causeOf(errors?.[0] ?? error));
    return storeFault(this.address.location, cause, /^23/.test(code) ? "conflict" : undefined);
  }

  async #connect(): Promise<Session> {
    const session = { lost: false } as Session;
    try {
      session.pool = postgres(this.address.url, {
        ssl: await tlsOptions(this.address),
        max: 1,
        max_lifetime: null,
        fetch_types: false,
        connect_timeout: this.address.connectTimeout ?? CONNECT_TIMEOUT_SECONDS,
        query_timeout: QUERY_TIMEOUT_SECONDS,
        keep_alive: 15,
        connection: { application_name: "evidence" },
        types: { count: { to: INT8, from: [INT8], parse: Number, serialize: String } },
        onnotice: () => {},
        onclose: () => session.lost = true,
      }) as unknown as postgres.Sql;
      session.connection = await session.pool.reserve();
      [{ schema: session.schema }] = await session.connection.unsafe(SET_UP_SESSION);
      return session;
    } catch (error) {
      await session.pool?.end({ timeout: 0 });
      throw this.#explain(error);
    }
  }

  /** A lost session is replaced only while it held no lock: another process may have it by now. */
  #inTurn<T>(task: (session: Session) => Promise<T>): Promise<T> {
    return this.#turns.take(async () => {
      if (this.#closed) throw storeFault(this.address.location, "it has been closed");
      if (this.#session?.lost) {
        if (this.#held.size > 0) {
          throw storeFault(this.address.location, "the connection was lost, and the lock with it");
        }
        await this.#session.pool.end({ timeout: 0 });
        this.#session = undefined;
      }
      return task(this.#session ??= await this.#connect());
    });
  }

  /** One round trip and, outside a transaction, one transaction. Gives the last one's rows. */
  async #send<Row>({ connection }: Session, statements: Statement[]): Promise<Row[]> {
    const queries = statements.map(([sql, ...values]) => {
      let count = 0;
      if (!this.#numbered.has(sql)) {
        this.#numbered.set(
          sql,
          sql.replace(/\?/g, () => `$${++count}`),
        );
      }
      const options = { prepare: true, simple: false };
      return connection.unsafe(this.#numbered.get(sql)!, values, options);
    });
    try {
      const rows = queries.length > 1 ? (await connection.batch(queries)).at(-1) : await queries[0];
      return Array.from(rows!, withPlainBytes) as Row[];
    } catch (error) {
      throw this.#explain(error);
    }
  }

  query<Row>(...statement: Statement): Promise<Row[]> {
    return this.#inTurn((session) => this.#send<Row>(session, [statement]));
  }

  async hasTable(name: string): Promise<boolean> {
    return (await this.query("SELECT 1 WHERE to_regclass(?::text) IS NOT NULL", name)).length > 0;
  }

  async batch(statements: Statement[], { sync }: { sync: boolean }): Promise<void> {
    const relaxed: Statement = ["SELECT set_config('synchronous_commit', 'off', true)"];
    await this.#inTurn((session) =>
      this.#send(session, sync ? statements : [relaxed, ...statements])
    );
  }

  exclusive<T>(name: string, work: (transaction: Transaction) => Promise<T>): Promise<T> {
    return this.#inTurn(async (session) => {
      const deferred: Statement[][] = [];
      try {
        await this.#send(session, [
          ["BEGIN"],
          ["SELECT pg_advisory_xact_lock(?::int, ?::int)", ...lockKey(session, `turn ${name}`)],
        ]);
        const result = await work({
          query: <Row>(...statement: Statement) => this.#send<Row>(session, [statement]),
          defer: (statements) => deferred.push(statements),
        });
        await this.#send(session, [...deferred.flat(), ["COMMIT"]]);
        return result;
      } catch (error) {
        await this.#send(session, [["ROLLBACK"]]).catch(() => session.lost = true);
        throw error;
      }
    });
  }

  lock(name: string): Promise<RunLock | null> {
    return this.#inTurn(async (session) => {
      if (this.#held.has(name)) return null;
      const key = lockKey(session, name);
      const won = await this.#send(session, [
        ["SELECT 1 WHERE pg_try_advisory_lock(?::int, ?::int)", ...key],
      ]);
      if (won.length === 0) return null;
      this.#held.add(name);
      let released: Promise<void> | undefined;
      const release = async () => {
        this.#held.delete(name);
        if (session.lost || this.#closed) return;
        await this.#send(session, [["SELECT pg_advisory_unlock(?::int, ?::int)", ...key]])
          .catch(() => session.lost = true);
      };
      return { release: () => released ??= this.#turns.take(release) };
    });
  }

  isLocked(name: string): Promise<boolean> {
    return this.#inTurn(async (session) => {
      const holders = await this.#send(session, [[
        `SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND granted AND objsubid = 2
           AND classid = ?::oid AND objid = ?::oid
           AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`,
        ...lockKey(session, name),
      ]]);
      return holders.length > 0;
    });
  }

  close(): Promise<void> {
    return this.#turns.take(async () => {
      this.#closed = true;
      this.#session?.connection.release();
      await this.#session?.pool.end({ timeout: 1 });
    });
  }
}

/** Two positive 32-bit numbers. Locks span a database, which may hold a store in each schema. */
function lockKey({ schema }: Session, name: string): number[] {
  const hash = new DataView(sha256(`evidence\0${schema}\0${name}`).buffer);
  return [hash.getUint32(0) >>> 1, hash.getUint32(4) >>> 1];
}

/** A Buffer's `slice` shares memory, and its JSON differs: callers expect a plain array. */
function withPlainBytes(row: Record<string, unknown>): Record<string, unknown> {
  for (const name in row) {
    if (row[name] instanceof Uint8Array) row[name] = new Uint8Array(row[name]);
  }
  return row;
}
