/** PostgreSQL, through `pg`. */
import { Buffer } from "node:buffer";
import { Socket } from "node:net";
// @ts-types="@types/pg"
import pg from "pg";
import { serverCheck } from "../../base/tls-chain.ts";
import type { ServerAddress } from "./address.ts";
import {
  type Driver,
  fitParams,
  float,
  integer,
  isInteger,
  needsWrite,
  Rows,
  type Statement,
} from "./driver.ts";
import { endOfTransaction, type SqlValue } from "./requests.ts";
import { verbOf } from "./sql.ts";
import { connectWithTls } from "./tls.ts";

/** Type ids, from the catalogue `pg_type`. */
const TYPE = { inferred: 0, bool: 16, bytea: 17, int8: 20, float8: 701 };
const READ_ONLY_VIOLATION = "25006";

/** Every other type stays the text that the server wrote, which loses nothing. */
function parserFor(type: number): (text: string) => SqlValue {
  if (type === TYPE.bool) return (text) => text === "t";
  if (type === TYPE.bytea) {
    return (text) => (text.startsWith("\\x") ? Uint8Array.fromHex(text.slice(2)) : text);
  }
  if ([20, 21, 23, 26].includes(type)) return integer;
  return type === 700 || type === TYPE.float8 ? (text) => float(Number(text)) : (text) => text;
}

/** A string takes the type that its place needs, as a quoted literal does. */
function typeOf(value: SqlValue): number {
  if (typeof value === "boolean") return TYPE.bool;
  if (isInteger(value)) return TYPE.int8;
  return typeof value === "number" || value instanceof Number ? TYPE.float8 : TYPE.inferred;
}

function encode(value: SqlValue, type: number): string | Buffer | null {
  if (value instanceof Uint8Array) return Buffer.from(value);
  if (typeof value === "string" && type === TYPE.bytea) return Buffer.from(value);
  return value === null ? null : String(value);
}

function connect(address: ServerAddress, signal: AbortSignal): Promise<pg.Client> {
  return connectWithTls(address, async (tls) => {
    signal.throwIfAborted();
    const socket = new Socket();
    if (address.socket) {
      const dial = socket.connect.bind(socket);
      socket.connect = () => dial(address.socket!);
    }
    const checkServerIdentity = serverCheck(tls?.ca, address.tls !== "verify-ca");
    const client = new pg.Client({
      host: address.host,
      port: address.port,
      user: address.user,
      database: address.database,
      // `pg` fills what is empty from our own environment and ~/.pgpass, which are not the script's.
      password: () => address.password,
      options: address.options || " ",
      application_name: address.application || "evidence",
      ssl: tls ? { ...tls, checkServerIdentity, host: address.host } : false,
      stream: () => socket,
      keepAlive: true,
      keepAliveInitialDelayMillis: 30_000,
    });
    client.on("error", () => {});
    const giveUp = () => socket.destroy();
    signal.addEventListener("abort", giveUp);
    try {
      await client.connect();
      return client;
    } catch (error) {
      giveUp();
      throw error;
    } finally {
      signal.removeEventListener("abort", giveUp);
    }
  });
}

class Postgres implements Driver {
  isBroken = false;

  constructor(private client: pg.Client, private address: ServerAddress) {
    client.on("error", () => (this.isBroken = true));
    client.on("end", () => (this.isBroken = true));
  }

  get inTransaction(): boolean {
    return !this.isBroken && this.client.getTransactionStatus() !== "I";
  }

  async run(statement: Statement): Promise<Rows> {
    if (verbOf(statement.sql) === "COPY" && /\b(from\s+stdin|to\s+stdout)\b/i.test(statement.sql)) {
      throw new Error("COPY cannot use STDIN or STDOUT here. Use INSERT or SELECT");
    }
    try {
      if (statement.readOnly) await this.client.query("BEGIN READ ONLY");
      return await this.#send(statement);
    } catch (error) {
      if (!(error instanceof pg.DatabaseError)) throw error;
      // An error arrives before the transaction's state does, or before the server hangs up.
      await this.client.query("").catch(() => this.#drop());
      if (statement.readOnly && error.code === READ_ONLY_VIOLATION) throw needsWrite(error.message);
      throw new Error(`${error.message}${error.hint ? `. ${error.hint}` : ""} (${error.code})`);
    } finally {
      if (statement.readOnly) await this.client.query("ROLLBACK").catch(() => this.#drop());
    }
  }

  async #send(statement: Statement): Promise<Rows> {
    const { sql, wantsRows } = statement;
    const { params, types } = await this.#bind(statement);
    const result = new Rows();
    const query = new pg.Query({
      text: sql,
      values: params.map((value, at) => encode(value, types[at])),
      // `pg` reads this one option both as the parameters' types and as the results' parsers.
      types: Object.assign(types, { getTypeParser: parserFor }),
      rowMode: "array",
      // The extended protocol takes one statement only, so none can end a read-only transaction.
      queryMode: wantsRows ? "extended" : undefined,
    } as pg.QueryConfig);
    const answers = await new Promise<pg.QueryResult[]>((resolve, reject) => {
      query.on("row", (row) => {
        try {
          if (wantsRows && !this.isBroken) result.add(row);
        } catch (tooLarge) {
          this.#drop();
          reject(tooLarge);
        }
      });
      query.on("error", reject).on("end", (answer) => resolve([answer].flat()));
      this.client.query(query);
    });
    if (endOfTransaction(sql) === "commit" && answers[0].command === "ROLLBACK") {
      throw new Error("the transaction was rolled back, because a statement in it had failed");
    }
    if (wantsRows) result.columns = answers[0].fields.map(({ name }) => name);
    for (const { rowCount } of answers) result.rows_affected += rowCount ?? 0;
    return result;
  }

  /** Asks the server about the placeholders, but only when the values cannot be sent without. */
  async #bind(statement: Statement): Promise<{ params: SqlValue[]; types: number[] }> {
    const { sql, params, pad } = statement;
    const types = params.map(typeOf);
    // Text that is bound for a `bytea` would have its backslashes read as escapes.
    const mayBeBytes = params.some((value) => typeof value === "string" && /[\\\0]/.test(value));
    const mayLackSome = pad && sql.includes(`$${params.length + 1}`);
    if (!mayBeBytes && !mayLackSome) return { params, types };
    const inferred = await this.#parameterTypes(sql, types);
    return { params: fitParams(statement, inferred.length), types: inferred };
  }

  #parameterTypes(text: string, types: number[]): Promise<number[]> {
    const { connection } = this.client;
    return new Promise<number[]>((resolve, reject) => {
      let inferred: number[] = [];
      connection.once("parameterDescription", ({ dataTypeIDs }) => (inferred = dataTypeIDs));
      const probe = {
        submit() {
          connection.parse({ name: "", text, types: types as unknown as string[] }, false);
          connection.describe({ type: "S", name: "" }, false);
          connection.sync();
        },
        handleRowDescription() {},
        handleError: reject,
        handleReadyForQuery: () => resolve(inferred),
      };
      this.client.query(probe);
    }).finally(() => connection.removeAllListeners("parameterDescription"));
  }

  #drop(): void {
    this.isBroken = true;
    this.client.connection.stream.destroy();
  }

  async interrupt(signal: AbortSignal): Promise<void> {
    const { processID } = this.client as unknown as { processID: number };
    this.#drop();
    const other = await connect(this.address, signal);
    await other.query("SELECT pg_cancel_backend($1)", [processID]).finally(() => other.end());
  }

  async close(): Promise<void> {
    if (!this.isBroken) await this.client.end();
  }
}

/** With `avoidStore`, refuses a database that has a store's tables, under whatever host name. */
export async function openPostgres(
  address: ServerAddress,
  signal: AbortSignal,
  avoidStore: boolean,
): Promise<Driver> {
  const driver = new Postgres(await connect(address, signal), address);
  if (!avoidStore) return driver;
  try {
    const sql = "SELECT 1 FROM pg_catalog.pg_class WHERE relname OPERATOR(pg_catalog.=) $1";
    const { rows } = await driver.run({ sql, params: ["evidence_seals"], wantsRows: true });
    if (rows.length === 0) return driver;
    throw new Error("this database holds an evidence store, which scripts cannot open");
  } catch (error) {
    await driver.close();
    throw error;
  }
}
