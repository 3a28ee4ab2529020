/**
 * PostgreSQL: queries, and users, databases and grants that are created only when missing.
 *
 * @keywords postgres, postgresql, sql, database, user, role, grant, provision, query
 * @example
 * import { env } from "evidence";
 * import * as postgres from "evidence/postgres";
 * const admin = await postgres.client("db", 5432, "postgres", env.get("PGPASSWORD"));
 * await admin.ensureUser("shop", env.get("SHOP_PASSWORD")!);
 * await admin.ensureDatabase("shop", "shop");
 * @tested Against a real PostgreSQL, and `clientFromVault` with a real Vault 2.0.
 * @module
 */
import { db, type DbConnection, type Row, type SqlParameter } from "evidence";
import { clientWith } from "./core/arguments.ts";
import { refuseDryRuns } from "./core/dry-run.ts";
import { literal, queryString } from "./core/url.ts";
import { type Json, masked, options } from "./core/values.ts";

/** Parameters of the connection URL. */
export interface ConnectOptions {
  /** "disable", "prefer", "require", "verify-ca" or "verify-full". */
  sslmode?: string;
  /** The path of a private CA's PEM file. */
  sslrootcert?: string;
}

/** A client of the `vault` or `openbao` module. */
export interface VaultClient {
  /** A KV version 2 secret. */
  kvGet(mount: string, key: string): Promise<Json>;
}

const HOST = /^([\w.-]+|\[?([\da-f]*:){2,}[\da-f.]*\]?)$/i;
const PRIVILEGE = /^(ALL(\s+PRIVILEGES)?|CREATE|CONNECT|TEMP|TEMPORARY)$/i;

/** Connects, by default to the database "postgres". */
export async function client(
  host: string,
  port: number | string,
  user: string,
  password?: string,
  database?: string,
  opts?: ConnectOptions,
): Promise<Client> {
  if (!HOST.test(host ?? "")) {
    throw new TypeError("postgres.client: host must be a host name or an IP address, with no port");
  }
  if (!/^\d{1,5}$/.test(String(port))) {
    throw new TypeError("postgres.client: port must be a number");
  }
  if (!user) throw new TypeError("postgres.client: user is required");
  const { sslmode, sslrootcert } = options(opts);
  const address = host.includes(":") ? `[${host.replace(/[[\]]/g, "")}]` : host;
  const login = `${literal(user).text}:${masked(literal(masked(password) ?? "").text)}`;
  const url = `postgres://${login}@${address}:${port}/${literal(database ?? "postgres").text}`;
  const query = queryString({ sslmode, sslrootcert });
  return new Client(await db.connect(query ? `${url}?${query}` : url));
}

/** Connects with the `username`, `password` and `database` at `secrets/PATH` in Vault. */
export async function clientFromVault(
  vault: VaultClient,
  path: string,
  host: string,
  port?: number,
  opts?: ConnectOptions,
): Promise<Client> {
  vault = clientWith("postgres.client_from_vault", vault, "kvGet");
  const fail = (problem: string) =>
    new Error(`postgres.client_from_vault: ${problem} secrets/${path}`);
  const secret = await vault.kvGet("secrets", path);
  if (!secret) throw fail("no secret at");
  if (!secret.data) throw fail("no data at");
  const { username, password, database } = secret.data;
  if (!username) throw fail("missing username at");
  if (!password) throw fail("missing password at");
  return client(host, port ?? 5432, username, password, database, opts);
}

/** A name as an SQL identifier. */
export function _quoteIdent(name: string): string {
  return `"${text(name).replaceAll('"', '""')}"`;
}

/** Text as an SQL string, for a server with `standard_conforming_strings` on, as is the default. */
export function _quoteLiteral(value: string): string {
  return `'${text(value).replaceAll("'", "''")}'`;
}

export class Client {
  readonly #connection: DbConnection;

  constructor(connection: DbConnection) {
    this.#connection = connection;
  }

  /** The rows of a statement, whose placeholders are `$1`, `$2` and so on. */
  query(sql: string, params?: SqlParameter[]): Promise<Row[]> {
    return db.query(this.#connection, sql, params);
  }

  /** Runs a statement that changes something. */
  execute(sql: string, params?: SqlParameter[]): Promise<{ rows_affected: number }> {
    return db.execute(this.#connection, sql, params);
  }

  /** Closes the connection. */
  close(): Promise<void> {
    return db.close(this.#connection);
  }

  /** Whether a role of this name exists. */
  async userExists(name: string): Promise<boolean> {
    return (await this.query("SELECT 1 FROM pg_roles WHERE rolname = $1", [text(name)])).length > 0;
  }

  /** Creates a user unless it exists, and says whether it did. It never alters one. */
  ensureUser(
    name: string,
    password: string,
    opts?: { createdb?: boolean; superuser?: boolean },
  ): Promise<boolean> {
    const { createdb, superuser } = options(opts);
    const attributes = `${createdb ? " CREATEDB" : ""}${superuser ? " SUPERUSER" : ""}`;
    // E'…' reads the same under any server setting. The escaped password needs a mask too.
    const escaped = masked(masked(text(password)).replace(/['\\]/g, "$&$&"));
    const sql = `CREATE USER ${_quoteIdent(name)}${attributes} PASSWORD E'${escaped}'`;
    return this.#createOnce("ensure_user", sql, () => this.userExists(name));
  }

  /** Whether a database of this name exists. */
  async databaseExists(name: string): Promise<boolean> {
    const rows = await this.query("SELECT 1 FROM pg_database WHERE datname = $1", [text(name)]);
    return rows.length > 0;
  }

  /** Creates a database unless it exists, and says whether it did. */
  ensureDatabase(name: string, owner?: string): Promise<boolean> {
    const sql = `CREATE DATABASE ${_quoteIdent(name)}${
      owner ? ` OWNER ${_quoteIdent(owner)}` : ""
    }`;
    return this.#createOnce("ensure_database", sql, () => this.databaseExists(name));
  }

  /** Grants on a database: ALL PRIVILEGES (the default), or any of CREATE, CONNECT, TEMPORARY. */
  async grant(database: string, user: string, privileges?: string): Promise<void> {
    const list = text(privileges ?? "ALL PRIVILEGES").split(",").map((one) => one.trim());
    const unknown = list.find((one) => !PRIVILEGE.test(one));
    if (unknown !== undefined) {
      throw new TypeError(
        `postgres.grant: "${unknown}" is not a privilege on a database. ` +
          "Use ALL PRIVILEGES, CREATE, CONNECT or TEMPORARY",
      );
    }
    await this.#change(
      "grant",
      `GRANT ${list.join(", ")} ON DATABASE ${_quoteIdent(database)} TO ${_quoteIdent(user)}`,
    );
  }

  /** The comment names the call, in a gate and in the server's log. */
  #change(method: string, sql: string): Promise<unknown> {
    return this.execute(`${sql} /* postgres.${method} */`);
  }

  async #createOnce(method: string, sql: string, exists: () => Promise<boolean>): Promise<boolean> {
    if (await exists()) return false;
    try {
      await this.#change(method, sql);
      return true;
    } catch (error) {
      // Someone else may have created it since the check.
      if (await exists().catch(() => false)) return false;
      throw error;
    }
  }
}

function text(value: string): string {
  if (typeof value === "string" || typeof value === "number") return String(value);
  throw new TypeError("postgres: a name, password or privilege must be a string");
}

refuseDryRuns(Client, ["execute", "ensureDatabase", "grant"], ["ensureUser"]);
