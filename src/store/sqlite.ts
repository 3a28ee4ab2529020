/** The SQLite driver: one database in WAL mode, in a folder that also holds the lock files. */
import { DatabaseSync, type StatementSync } from "node:sqlite";
import { causeOf, Failure } from "../base/errors.ts";
import {
  type Dialect,
  type SqlDriver,
  type Statement,
  storeFault,
  type Transaction,
  Turns,
} from "./driver.ts";
import { fileLocks, type Locks, memoryLocks } from "./file-locks.ts";
import type { RunLock } from "./store.ts";

const DATABASE_FILE = "evidence.db";
const BUSY_TIMEOUT_MS = 60_000;
/** A run exits without folding the log into the database, and the next to open it reads it all. */
const WAL_PAGES = 128;
/** Folding takes two more syncs, so a process that keeps committing lets the log grow longer. */
const BUSY = { afterBatches: 50, walPages: 1000 };
const WAL_PAGE_BYTES = 4096 + 24;

/** Folds the log at this length, and cuts its file to twice that, so old pages do not stay on disk. */
function walLimit(pages: number): string {
  return `PRAGMA wal_autocheckpoint = ${pages};
    PRAGMA journal_size_limit = ${2 * pages * WAL_PAGE_BYTES}`;
}

/**
 * Shared by every connection: waiting for SQLite's lock blocks the thread, which would stop the
 * transaction that holds it from ever ending.
 */
const turns = new Turns();

function explain(location: string, error: unknown): unknown {
  if (error instanceof Failure) return error;
  const cause = causeOf(error);
  return storeFault(location, cause, cause.includes("constraint failed") ? "conflict" : undefined);
}

function connect(path: string): DatabaseSync {
  const database = new DatabaseSync(path);
  database.exec(
    `PRAGMA busy_timeout = ${BUSY_TIMEOUT_MS}; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
     PRAGMA secure_delete = FAST; ${walLimit(WAL_PAGES)}`,
  );
  return database;
}

/** WAL mode must make files beside the database, which a read-only copy or snapshot forbids. */
function connectToRead(path: string): DatabaseSync {
  try {
    return connect(path);
  } catch (error) {
    if (!/readonly|unable to open/.test(causeOf(error)) || exists(`${path}-wal`)) throw error;
    return connect(`file:${path.replace(/[%?#]/g, encodeURIComponent)}?immutable=1`);
  }
}

/** SQLite does not wait for its turn to enter WAL mode, so the file is made under a lock. */
async function createDatabase(path: string, locks: Locks): Promise<void> {
  let lock: RunLock | null;
  while (!(lock = await locks.lock("create"))) await new Promise((done) => setTimeout(done, 5));
  try {
    if (exists(path)) return;
    const draft = `${path}.new`;
    Deno.writeFileSync(draft, new Uint8Array(), { mode: 0o600 });
    const database = connect(draft);
    database.exec("PRAGMA journal_mode = WAL");
    database.close();
    Deno.renameSync(draft, path);
  } finally {
    await lock.release();
  }
}

function exists(path: string): boolean {
  try {
    return Deno.statSync(path).isFile;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return false;
    throw error;
  }
}

export async function openSqlite(folder: string, create: boolean): Promise<SqlDriver> {
  const path = `${folder}/${DATABASE_FILE}`;
  const locks = fileLocks(folder);
  try {
    if (!exists(path)) {
      if (!create) throw storeFault(folder, "nothing has run there yet", "no_store");
      Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
      await createDatabase(path, locks);
    }
    const open = () => create ? connect(path) : connectToRead(path);
    return await turns.take(() => new SqliteDriver(open(), locks, folder));
  } catch (error) {
    throw explain(folder, error);
  }
}

export function openMemory(): SqlDriver {
  return new SqliteDriver(connect(":memory:"), memoryLocks(), "in memory");
}

class SqliteDriver implements SqlDriver {
  readonly dialect: Dialect = {
    text: "TEXT",
    bytes: "BLOB",
    serial: "INTEGER PRIMARY KEY",
    hasMember: (column) =>
      `EXISTS (SELECT 1 FROM json_each(${column}) AS member
      WHERE member.key = ? AND member.value = ?)`,
  };
  readonly pageBytes = 32 * 1024;
  readonly #prepared = new Map<string, StatementSync>();
  #syncs = true;
  #batches = 0;

  constructor(
    private readonly database: DatabaseSync,
    private readonly locks: Locks,
    private readonly location: string,
  ) {}

  #run<Row>([sql, ...values]: Statement): Row[] {
    try {
      let statement = this.#prepared.get(sql);
      if (!statement) this.#prepared.set(sql, statement = this.database.prepare(sql));
      return statement.all(...values) as Row[];
    } catch (error) {
      // A statement that failed can be left half way.
      this.#prepared.delete(sql);
      throw explain(this.location, error);
    }
  }

  #setSync(sync: boolean): void {
    if (sync === this.#syncs) return;
    this.database.exec(`PRAGMA synchronous = ${sync ? "FULL" : "NORMAL"}`);
    this.#syncs = sync;
  }

  #begin(sync: boolean): void {
    this.#setSync(sync);
    this.#run(["BEGIN IMMEDIATE"]);
  }

  #commit(statements: Statement[]): void {
    for (const statement of statements) this.#run(statement);
    this.#run(["COMMIT"]);
  }

  #rollBack(): void {
    try {
      this.database.exec("ROLLBACK");
    } catch { /* after some faults, such as a full disk, SQLite has done so itself */ }
  }

  query<Row>(...statement: Statement): Promise<Row[]> {
    return turns.take(() => {
      if (!statement[0].startsWith("SELECT")) this.#setSync(true);
      return this.#run<Row>(statement);
    });
  }

  async hasTable(name: string): Promise<boolean> {
    return (await this.query("SELECT 1 FROM sqlite_schema WHERE name = ?", name)).length > 0;
  }

  batch(statements: Statement[], { sync }: { sync: boolean }): Promise<void> {
    return turns.take(() => {
      if (++this.#batches === BUSY.afterBatches) this.database.exec(walLimit(BUSY.walPages));
      this.#begin(sync);
      try {
        this.#commit(statements);
      } catch (error) {
        this.#rollBack();
        throw error;
      }
    });
  }

  exclusive<T>(_name: string, work: (transaction: Transaction) => Promise<T>): Promise<T> {
    return turns.take(async () => {
      const deferred: Statement[][] = [];
      this.#begin(true);
      try {
        const result = await work({
          query: <Row>(...statement: Statement) => Promise.try(() => this.#run<Row>(statement)),
          defer: (statements) => deferred.push(statements),
        });
        this.#commit(deferred.flat());
        return result;
      } catch (error) {
        this.#rollBack();
        throw error;
      }
    });
  }

  lock(name: string): Promise<RunLock | null> {
    return this.#explained(() => this.locks.lock(name));
  }

  isLocked(name: string): Promise<boolean> {
    return this.#explained(() => this.locks.isLocked(name));
  }

  async #explained<T>(action: () => T | Promise<T>): Promise<T> {
    try {
      return await action();
    } catch (error) {
      throw explain(this.location, error);
    }
  }

  close(): Promise<void> {
    return turns.take(() => {
      this.#prepared.clear();
      if (this.database.isOpen) this.database.close();
    });
  }
}
