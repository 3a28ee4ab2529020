import { toText } from "../../base/bytes.ts";
import { EffectError } from "../../base/errors.ts";
import { rawJson } from "../../base/wire.ts";
import { NEEDS_WRITE, type SqlValue, type StatementResult } from "../../effects/db/requests.ts";
import { mayOnlyRead } from "../../effects/db/sql.ts";
import { boundFields, type Bounds, describeBounds, isWithin, validateBounds } from "../bounds.ts";
import { checkType, type Finding } from "../check-type.ts";
import { examineContent, structureFields, validateContent } from "../content.ts";
import { anyText, readNumber, scalar, text, whole } from "../fields.ts";
import { isSecretName, NOT_SHOWN } from "../quoting.ts";
import { converted, either, leaf, listOf, mapping, optional, required } from "../shapes.ts";

const VARIABLES = { json: "dyn" };

const url = scalar(
  "a postgres://, mysql:// or sqlite: URL",
  (spelling) => /^(postgres(ql)?|mysql|mariadb|sqlite):/i.test(spelling) ? spelling : undefined,
  { type: "string" },
);

const count = whole(0, Number.MAX_SAFE_INTEGER);
const rows = either(
  converted(count, (exactly): Bounds => ({ min: exactly, max: exactly })),
  mapping({ min: optional(count), max: optional(count) }),
);

const notText = leaf(
  "null, true, false or a number",
  (value) =>
    value === null || typeof value === "boolean" || Number.isFinite(value) ? value : undefined,
  { type: ["null", "boolean", "number"] },
);

export default checkType({
  description: "Runs a read-only SQL query, which must give a row unless the check says otherwise.",
  fields: {
    url: required(url, "PostgreSQL, MySQL or SQLite."),
    query: required(text, "One statement."),
    params: optional(listOf(either(notText, anyText)), "Values for its placeholders."),
    expect: optional(mapping({
      rows: optional(rows, "How many: a number, or {min, max}. At least 1 by default."),
      value: optional(anyText, "What the first column of every row must be."),
      ...boundFields,
      ...structureFields,
    })),
  },

  async validate({ url, query, expect }, validation) {
    if (!mayOnlyRead(engineOf(url), query)) {
      validation.fault(["query"], "a sql check only reads. Give one query, such as a SELECT");
    }
    validateBounds(expect, validation);
    validateBounds(expect?.rows, validation, ["expect", "rows"]);
    await validateContent(expect, VARIABLES, validation);
  },

  async run({ url, query, params, expect }, attempt) {
    const { columns, rows } = await attempt
      .call<StatementResult>("db.query", { url, sql: query, params })
      .catch((error) => {
        if (error.code !== NEEDS_WRITE) throw error;
        throw new EffectError("the query writes, and a sql check only reads", "final");
      });
    const wanted = describeBounds(expect?.rows ?? {}) ? expect!.rows! : { min: 1 };
    const findings: Finding[] = [{
      passed: isWithin(rows.length, wanted),
      expected: `${describeBounds(wanted)} ${(wanted.max ?? wanted.min) === 1 ? "row" : "rows"}`,
      found: `${rows.length} ${rows.length === 1 ? "row" : "rows"}`,
    }];
    const isQuestion = Object.keys(expect ?? {}).length === 0;
    for (const [cell] of rows) {
      const isSecret = typeof cell === "string" && isSecretName(columns[0]);
      const found = `${columns[0]} is ${isSecret ? NOT_SHOWN : spell(cell) ?? "NULL"}`;
      const add = (passed: boolean, expected: string) => findings.push({ passed, expected, found });
      // `SELECT count(*) > 0` with nothing expected is surely meant as a question.
      if (isQuestion && isNo(cell, url)) add(false, "a true answer, as nothing else is expected");
      if (expect?.value !== undefined) add(isSame(cell, expect.value), expect.value);
      const bounds = describeBounds(expect ?? {});
      if (bounds) add(isWithin(readNumber(spell(cell) ?? "") ?? NaN, expect!), bounds);
    }
    if (!expect?.json && !expect?.expr) return findings;
    const objects = rows.map((row) =>
      Object.fromEntries(row.map((c, i) => [columns[i], toJson(c)]))
    );
    const content = {
      what: "the rows",
      text: JSON.stringify(objects),
      variables: VARIABLES,
      values: {},
    };
    return findings.concat(await examineContent(expect, content));
  },
});

function engineOf(url: string): "postgres" | "mysql" | "sqlite" {
  return /^p/i.test(url) ? "postgres" : /^m/i.test(url) ? "mysql" : "sqlite";
}

/** Only PostgreSQL has a false that is not 0. */
function isNo(cell: SqlValue, url: string): boolean {
  return cell === false || cell === null || (engineOf(url) !== "postgres" && spell(cell) === "0");
}

function spell(cell: SqlValue): string | undefined {
  return cell === null ? undefined : cell instanceof Uint8Array ? toText(cell) : String(cell);
}

/** SQLite and MySQL give 1 and 0 for true and false. */
function isSame(cell: SqlValue, wanted: string): boolean {
  const isNumber = typeof cell === "number" || cell instanceof Number;
  if (!isNumber) return spell(cell) === wanted;
  return Number(cell) === (wanted === "true" ? 1 : wanted === "false" ? 0 : readNumber(wanted));
}

function toJson(cell: SqlValue): unknown {
  if (typeof cell === "bigint") return rawJson(String(cell));
  return cell instanceof Uint8Array ? toText(cell) : cell;
}
