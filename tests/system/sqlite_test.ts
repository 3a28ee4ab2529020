import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { checkCalls, inBothLanguages, kept } from "../support/both-languages.ts";
import { Workspace } from "../support/cli.ts";
import { CLOSING, commonCases, execute, query } from "./database-cases.ts";
import { checkLostInCrash, checkOutlivesPause } from "./database-life.ts";

const ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n)";

inBothLanguages("SQLite", async (language) => {
  using workspace = new Workspace();
  await checkCalls(language, workspace, [
    { call: "db.connect", args: ["sqlite:app.db"], raises: "?mode=rwc creates it" },
    { call: "db.connect", args: ["oracle://x"], raises: "db.connect: the URL must be" },
    { call: "db.connect", args: ["sqlite:.store/x?mode=rwc"], raises: /store/ },
    ...commonCases("sqlite", "sqlite:app.db?mode=rwc"),
    query("WITH x AS (SELECT 20 AS id) INSERT INTO t (id) SELECT id FROM x RETURNING id", [], {
      gives: [{ id: 20 }],
    }),
    query("SELECT $2 AS b, '?' AS q, $1 AS a", [1, 2], { gives: [{ a: 1, b: 2, q: "?" }] }),
    execute("CREATE TABLE u (a); INSERT INTO u VALUES (1), (2); -- done", [], {
      gives: { rows_affected: 2 },
    }),
    query("SELECT json(column1) FROM (VALUES ('1'), ('{'))", [], { raises: "malformed JSON" }),
    execute("CREATE TABLE s (a TEXT)"),
    ...["a\0b", "\0\x01\x02abc", "é\0", ""].flatMap((a) => [
      execute("INSERT INTO s VALUES (?)", [a]),
      query("SELECT a FROM s WHERE a = ?", [a], { gives: [{ a }] }),
    ]),
    query("SELECT x'6162' = $1 AS bare, x'6162' = CAST($1 AS BLOB) AS blob", ["ab"], {
      gives: [{ bare: 0, blob: 1 }],
    }),
    query("SELECT CAST('a' || char(0) || 'b' AS BLOB) AS a", [], { gives: [{ a: "a\0b" }] }),
    {
      ...query("SELECT typeof(?) AS a", [new Uint8Array()], { gives: [{ a: "blob" }] }),
      only: "ts",
    },
    execute("VACUUM"),
    execute("VACUUM INTO ?", ["it's.db"]),
    execute("ATTACH DATABASE 'it''s.db' AS backup"),
    query("SELECT count(*) AS n FROM backup.u", [], { gives: [{ n: 2 }] }),
    execute("ATTACH '.store/x' AS s", [], { raises: /store/ }),
    execute("VACUUM INTO '.store/x'", [], { raises: /store/ }),
    execute("ATTACH 'hid' || 'den' AS s", [], { raises: "must stand alone" }),
    execute("SELECT 1; VACUUM INTO 'hidden'", [], { raises: "must stand alone" }),
    execute("PRAGMA temp_store_directory = '.'", [], { raises: "is not allowed" }),
    query("SELECT load_extension('x')", [], { raises: "not authorized" }),
    query(`${ENDLESS} SELECT hex(zeroblob(99999)) FROM n`, [], { raises: "larger than 64 MiB" }),
    ...CLOSING,
    { call: "db.connect", args: ["sqlite::memory:"], keep: "c" },
    execute("CREATE TABLE only_here (a)"),
    { call: "db.connect", args: ["sqlite::memory:"], keep: "other" },
    { call: "db.query", args: [kept("other"), "SELECT * FROM only_here"], raises: "no such table" },
  ]);
  assert.ok(!existsSync(workspace.path("hidden")));
});

Deno.test("an endless SQLite query meets the run's time limit", async () => {
  using workspace = new Workspace({
    "endless.lua": `db.query(db.connect("sqlite::memory:"), "${ENDLESS} SELECT count(*) FROM n")`,
  });
  assert.equal((await workspace.tool(["--timeout", "1s", "endless.lua"])).status, "timeout");
});

Deno.test("a run that holds an in-memory database or a transaction cannot pause", async () => {
  using workspace = new Workspace({
    "memory.lua": 'db.connect("sqlite::memory:") approve("Go?")',
    "open.lua": 'db.execute(db.connect("sqlite:x?mode=rwc"), "BEGIN") approve("Go?")',
  });
  assert.match((await workspace.tool(["memory.lua"])).error, /an in-memory database/);
  assert.match((await workspace.tool(["open.lua"])).error, /an open database transaction/);
});

Deno.test("a SQLite connection outlives a pause", () =>
  checkOutlivesPause("sqlite:x?mode=rwc", "PRAGMA cache_size = 77", "PRAGMA cache_size", 77));

Deno.test("a SQLite transaction is lost in a crash", () => checkLostInCrash("sqlite:x?mode=rwc"));
