/** MySQL and MariaDB, through `mysql2`. */
import { Buffer } from "node:buffer";
import type { EventEmitter } from "node:events";
import { connect as dial, type Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import mysql from "mysql2";
import { faultOfChain } from "../../base/tls-chain.ts";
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
import type { SqlValue } from "./requests.ts";
import { connectWithTls } from "./tls.ts";

const { Types, TypedParameter } = mysql;
const READ_ONLY_VIOLATION = 1792;
const IN_TRANSACTION = 1;
const NEEDS_TLS = "the server wants the password itself, and this connection has no TLS. " +
  "Use sslmode=require, or on a network that you trust add allowPublicKeyRetrieval=true";

interface Link {
  connection: mysql.Connection;
  socket: Socket;
}

function encode(value: SqlValue): unknown {
  if (value instanceof Uint8Array) return Buffer.from(value);
  if (isInteger(value)) return TypedParameter.BIGINT(value);
  return value instanceof Number ? Number(value) : value;
}

function decode(value: unknown, { columnType, columnLength }: mysql.FieldPacket): SqlValue {
  if (value === null) return null;
  if (value instanceof Uint8Array) {
    const bytes = new Uint8Array(value);
    return columnType === Types.BIT ? integer(`0x${bytes.toHex()}`) : bytes;
  }
  if (columnType === Types.LONGLONG) return integer(value as string);
  // Prepared statements send a FLOAT's 24 bits, which would show as 0.10000000149.
  if (columnType === Types.FLOAT) return float(Number((value as number).toPrecision(7)));
  if (columnType === Types.DOUBLE) return float(value as number);
  // BOOLEAN is another name for TINYINT(1).
  const isBoolean = columnType === Types.TINY && columnLength === 1 && (value === 0 || value === 1);
  return isBoolean ? value === 1 : value as SqlValue;
}

/** mysql2 takes no check of ours, so it goes between the handshake and the login. */
function checkChainOf(connection: mysql.Connection, ca: string): void {
  const inner = connection as unknown as {
    stream: TLSSocket;
    startTLS(done: (error?: Error) => void): void;
  };
  const startTls = inner.startTLS.bind(inner);
  inner.startTLS = (done) =>
    startTls((error) => done(error ?? faultOfChain(inner.stream.getPeerCertificate(true), [ca])));
}

function connect(address: ServerAddress, signal: AbortSignal): Promise<Link> {
  const { host, port, user, password, database } = address;
  return connectWithTls(address, (tls) => {
    signal.throwIfAborted();
    const socket = address.socket
      ? dial(address.socket)
      : dial({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 });
    // mysql2 gives TLS no name for an IP address. Node then checks this one, or else "localhost".
    Object.assign(socket, { _host: host });
    const giveUp = () => socket.destroy();
    signal.addEventListener("abort", giveUp);
    return new Promise<Link>((resolve, reject) => {
      const connection = mysql.createConnection({
        ...{ host, user, password, database, stream: socket, connectTimeout: 0 },
        ssl: tls && { ...tls, verifyIdentity: address.tls === "verify-full" },
        allowPublicKeyRetrieval: address.acceptsServerKey,
        // With the first, the server could ask for our files. The second keeps a read a read.
        flags: ["-LOCAL_FILES", "-MULTI_STATEMENTS"],
        charset: "utf8mb4",
        rowsAsArray: true,
        supportBigNumbers: true,
        bigNumberStrings: true,
        dateStrings: true,
        jsonStrings: true,
      });
      if (tls?.rejectUnauthorized && tls.ca !== undefined) checkChainOf(connection, tls.ca);
      connection.on("error", reject);
      connection.connect((error) => (error ? reject(error) : resolve({ connection, socket })));
    }).catch((error) => {
      giveUp();
      throw error.code === "PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED" ? new Error(NEEDS_TLS) : error;
    }).finally(() => signal.removeEventListener("abort", giveUp));
  });
}

class MySql implements Driver {
  isBroken = false;
  #status = 0;
  #onBreak: (error: Error) => void = () => {};

  constructor(private link: Link, private address: ServerAddress) {
    link.connection.on("error", (error) => this.#drop(error));
    link.connection.on("end", () => this.#drop(new Error("the server closed the connection")));
  }

  get inTransaction(): boolean {
    return !this.isBroken && (this.#status & IN_TRANSACTION) !== 0;
  }

  async run(statement: Statement): Promise<Rows> {
    let hasStatus = false;
    try {
      if (statement.readOnly) await this.#command("START TRANSACTION READ ONLY");
      const result = await this.#send(statement);
      hasStatus = result.columns.length === 0;
      return result;
    } catch (error) {
      const { errno, message, sqlState } = error as mysql.QueryError;
      if (statement.readOnly && errno === READ_ONLY_VIOLATION) throw needsWrite(message);
      throw sqlState ? new Error(`${message} (${errno})`) : error;
    } finally {
      // Neither rows nor an error say whether a transaction is open, and a deadlock ends one.
      const last = statement.readOnly ? "ROLLBACK" : hasStatus ? null : "DO 0";
      if (last && !this.isBroken) await this.#command(last).catch((error) => this.#drop(error));
    }
  }

  #command(sql: string): Promise<Rows> {
    return this.#collect(this.link.connection.query(sql), false);
  }

  async #send(statement: Statement): Promise<Rows> {
    const { sql, params, pad, wantsRows = false } = statement;
    const { connection } = this.link;
    if (params.length === 0 && !(pad && sql.includes("?"))) {
      return this.#collect(connection.query(sql), wantsRows);
    }
    const prepared = await new Promise<mysql.PrepareStatementInfo>((resolve, reject) => {
      this.#onBreak = reject;
      connection.prepare(sql, (error, done) => (error ? reject(error) : resolve(done)));
    });
    try {
      const { parameters } = prepared as unknown as { parameters: unknown[] };
      const values = fitParams(statement, parameters.length).map(encode);
      return await this.#collect(prepared.execute(values), wantsRows);
    } finally {
      if (!this.isBroken) connection.unprepare(sql);
    }
  }

  /** Of several result sets, which a procedure can give, keeps the first. */
  #collect(command: EventEmitter, wantsRows: boolean): Promise<Rows> {
    const result = new Rows();
    const sets: mysql.FieldPacket[][] = [];
    return new Promise((resolve, reject) => {
      this.#onBreak = reject;
      command.on("fields", (fields?: mysql.FieldPacket[]) => {
        if (fields && sets.push(fields) === 1) result.columns = fields.map(({ name }) => name);
      });
      command.on("result", (row: unknown[] | mysql.ResultSetHeader) => {
        if (!Array.isArray(row)) {
          result.rows_affected += Number(row.affectedRows);
          this.#status = row.serverStatus;
        } else if (!wantsRows) result.rows_affected++;
        else if (sets.length === 1 && !this.isBroken) {
          try {
            result.add(row.map((value, at) => decode(value, sets[0][at])));
          } catch (tooLarge) {
            this.#drop(tooLarge as Error);
          }
        }
      });
      command.on("error", reject).on("end", () => resolve(result));
    });
  }

  #drop(why: Error): void {
    this.isBroken = true;
    this.link.socket.destroy();
    this.#onBreak(why);
  }

  async interrupt(signal: AbortSignal): Promise<void> {
    this.#drop(new Error("interrupted"));
    const other = new MySql(await connect(this.address, signal), this.address);
    await other.#command(`KILL ${this.link.connection.threadId}`).finally(() => other.close());
  }

  close(): Promise<void> {
    return new Promise((resolve) => {
      this.#onBreak = () => resolve();
      if (this.isBroken) resolve();
      else this.link.connection.end(() => resolve());
    });
  }
}

export async function openMySql(address: ServerAddress, signal: AbortSignal): Promise<Driver> {
  return new MySql(await connect(address, signal), address);
}
