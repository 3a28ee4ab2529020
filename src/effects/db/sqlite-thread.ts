/**
 * One SQLite connection, on a thread of its own. A statement blocks its thread, and the host's must
 * stay free to enforce time limits. `scripts/assets/sqlite-thread.ts` builds this file.
 */
import type { DatabaseSync, SQLInputValue, StatementSync } from "node:sqlite";
import { EffectError, messageOf } from "../../base/errors.ts";
import { decodeWire, encodeWire } from "../../base/wire.ts";
import {
  fitParams,
  float,
  integer,
  isInteger,
  needsWrite,
  Rows,
  type Statement,
} from "./driver.ts";
import type { SqlValue, StatementResult } from "./requests.ts";

/** Orders and answers cross as wire text. */
export type Order = { open: string; readOnly: boolean } | { run: Statement } | { close: true };
export interface Answer {
  result?: StatementResult;
  error?: { message: string; code?: string };
  inTransaction: boolean;
}

const sqlite = process.getBuiltinModule("node:sqlite");
const { SQLITE_OK, SQLITE_DENY, SQLITE_ATTACH, SQLITE_PRAGMA } = sqlite.constants;
const BUSY_TIMEOUT_MS = 5000;
/** Strings, quoted names and comments: where a `?` is no placeholder. */
const NOT_CODE = /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--[^\n]*|\/\*[^]*?(\*\/|$)/g;

let database: DatabaseSync;
let emptyStatement: StatementSync;
let mayOpen: string | undefined;
let refusal: string | undefined;

/** `VACUUM` attaches its target too, or a nameless temporary database. */
function authorize(action: number, subject: string | null): number {
  if (action === SQLITE_ATTACH && subject !== "" && subject !== ":memory:" && subject !== mayOpen) {
    refusal = "ATTACH and VACUUM INTO must stand alone, with the path as a string or a ?";
  } else if (action === SQLITE_PRAGMA && /_directory$|^lock_proxy_file$/i.test(subject!)) {
    refusal = `PRAGMA ${subject} is not allowed: it names a path that policy cannot see`;
  } else return SQLITE_OK;
  return SQLITE_DENY;
}

function encode(value: SqlValue): SQLInputValue {
  if (typeof value === "boolean" || isInteger(value)) return BigInt(value);
  // The driver reads TEXT only up to its first NUL.
  if (typeof value === "string" && value.includes("\0")) return new TextEncoder().encode(value);
  return value instanceof Number ? Number(value) : value;
}

function decode(value: unknown, declared: string | null): SqlValue {
  if (typeof value === "number") return float(value);
  if (typeof value !== "bigint") return value as SqlValue;
  const isBoolean = (value === 0n || value === 1n) && /^bool(ean)?$/i.test(declared ?? "");
  return isBoolean ? value === 1n : integer(value);
}

/** The arguments for `?`, `?2`, and `$2`, which SQLite itself takes for a name. */
function bindings(statement: Statement): [Record<string, SQLInputValue>, ...SQLInputValue[]] {
  const marks = statement.sql.replace(NOT_CODE, " ").match(/\?\d*|(?<![\w$])\$\d+/g) ?? [];
  const count = marks.reduce((most, mark) => Math.max(most, Number(mark.slice(1)) || most + 1), 0);
  const values = fitParams(statement, count).map(encode);
  const named = marks.filter((mark) => mark.startsWith("$"));
  const byName = Object.fromEntries(named.map((mark) => [mark, values[Number(mark.slice(1)) - 1]]));
  return [byName, ...(named.length > 0 ? [] : values)];
}

function totalChanges(): number {
  return database.prepare("SELECT total_changes() AS n").get()!.n as number;
}

/**
 * Deno's `iterate` takes an error for the end of the rows, and `all` has no limit on their size.
 * Running a statement with no SQL throws the connection's last message, which tells the two apart.
 */
function throwLastError(): void {
  try {
    emptyStatement.all();
  } catch (error) {
    if (messageOf(error) !== "not an error") throw error;
  }
}

function step(prepared: StatementSync, statement: Statement, result: Rows): void {
  prepared.setReadBigInts(true);
  prepared.setReturnArrays(true);
  const columns = prepared.columns();
  const keeps = statement.wantsRows && columns.length > 0;
  if (keeps) [result.columns, result.rows] = [columns.map(({ name }) => name), []];
  const before = totalChanges();
  const values = bindings({ ...statement, sql: prepared.sourceSQL });
  for (const row of prepared.iterate(...values) as Iterable<unknown> as Iterable<unknown[]>) {
    if (keeps) result.add(row.map((value, at) => decode(value, columns[at].type)));
  }
  throwLastError();
  // `changes()` is that of the last statement that changed rows, however long ago.
  if (totalChanges() === before) return;
  result.rows_affected += database.prepare("SELECT changes() AS n").get()!.n as number;
}

/** The text from the next statement on, or "" if there is none. */
function nextStatement(sql: string): string {
  const gap = /[\s;]+|--[^\n]*|\/\*[^]*?(\*\/|$)/y;
  let at = 0;
  while (gap.test(sql)) at = gap.lastIndex;
  return sql.slice(at);
}

function runAll(statement: Statement): Rows {
  const result = new Rows();
  for (let rest = nextStatement(statement.sql); rest;) {
    const prepared = database.prepare(rest);
    rest = nextStatement(rest.slice(prepared.sourceSQL.length));
    if (rest && statement.readOnly) throw needsWrite("it is more than one statement");
    if (rest && statement.params.length > 0) throw new Error("params need a single statement");
    step(prepared, statement, result);
  }
  return result;
}

function run(statement: Statement): Rows {
  mayOpen = statement.opens;
  if (!statement.readOnly) return runAll(statement);
  const { query_only: before } = database.prepare("PRAGMA query_only").get()!;
  database.exec("PRAGMA query_only = 1");
  try {
    return runAll(statement);
  } catch (error) {
    throw /readonly database/.test(messageOf(error)) ? needsWrite(messageOf(error)) : error;
  } finally {
    database.exec(`PRAGMA query_only = ${before}`);
  }
}

function obey(order: Order): Rows | undefined {
  if ("run" in order) return run(order.run);
  if ("close" in order) return void database.close();
  database = new sqlite.DatabaseSync(order.open, {
    readOnly: order.readOnly,
    allowExtension: false,
    timeout: BUSY_TIMEOUT_MS,
  });
  database.setAuthorizer(authorize);
  emptyStatement = database.prepare("--");
}

const scope = globalThis as unknown as Pick<Worker, "onmessage" | "postMessage">;
scope.onmessage = ({ data }) => {
  const answer: Answer = { inTransaction: false };
  refusal = undefined;
  try {
    answer.result = obey(decodeWire(data) as Order);
  } catch (error) {
    const code = error instanceof EffectError ? error.code : undefined;
    answer.error = { message: refusal ?? messageOf(error), code };
  }
  answer.inTransaction = database?.isOpen && database.isTransaction;
  scope.postMessage(encodeWire(answer));
};
