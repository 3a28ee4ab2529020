import assert from "node:assert/strict";
import { checkCalls, kept, LANGUAGES } from "../support/both-languages.ts";
import { until, Workspace } from "../support/cli.ts";
import { POSTGRES_PASSWORD, startPostgres, testWithPostgres } from "../support/postgres.ts";
import { privateCa } from "../support/tls.ts";
import { CLOSING, commonCases, execute, query } from "./database-cases.ts";
import { checkLostInCrash, checkOutlivesPause } from "./database-life.ts";

const TYPES =
  `SELECT 12345678901234567890.10 AS exact, '2026-01-02 03:04:05.678901'::timestamp AS at,
  '{"a": 1}'::jsonb AS doc, 'x'::name AS name, ARRAY[1, 2] AS list, $1 AS given`;
const HANG_UP = "SELECT pg_terminate_backend(pg_backend_pid())";

const OWN_CASES = [
  query(TYPES, [5], {
    gives: [{
      exact: "12345678901234567890.10",
      at: "2026-01-02 03:04:05.678901",
      doc: '{"a": 1}',
      name: "x",
      list: "{1,2}",
      given: 5,
    }],
  }),
  execute("CREATE SEQUENCE s; CREATE TABLE u (at timestamptz, doc jsonb)"),
  execute("INSERT INTO u VALUES ($1, $2)", ["2026-01-02T03:04:05Z", '{"a": "\\n"}']),
  query("SELECT nextval('s') AS n", [], { gives: [{ n: 1 }] }),
  query("SELECT 1; COMMIT; DELETE FROM t", [], { raises: "multiple commands" }),
  execute("COPY u FROM STDIN", [], { raises: "COPY cannot use STDIN" }),
  execute("BEGIN"),
  execute("SELECT 1 / 0", [], { raises: "division by zero" }),
  execute("COMMIT", [], { raises: "the transaction was rolled back" }),
  execute(HANG_UP, [], { raises: "may or may not have been applied" }),
  execute("BEGIN"),
  query(HANG_UP, [], { raises: "terminating connection" }),
  execute("DELETE FROM t", [], { raises: "the transaction was lost" }),
  execute("ROLLBACK"),
  {
    call: "db.query",
    args: [kept("c"), "SELECT pg_sleep(600)", [], { timeout: 0.2 }],
    raises: "db.query: timed out after 0.2s",
  },
  query("SELECT repeat('x', 1000000) FROM generate_series(1, 99)", [], {
    only: "ts",
    raises: "larger than 64 MiB",
  }),
  query("SELECT count(*) AS n FROM t", [], { gives: [{ n: 4 }] }),
];

testWithPostgres("PostgreSQL", async (t) => {
  using workspace = new Workspace();
  const [ca, otherCa] = [privateCa(workspace.dir), privateCa(workspace.dir)];
  await using postgres = await startPostgres({ tls: ca.server });

  for (const language of LANGUAGES) {
    await t.step(language, async () => {
      const url = await postgres.createDatabase();
      const connect = (suffix, raises?) => ({ call: "db.connect", args: [url + suffix], raises });
      await checkCalls(language, workspace, [
        ...commonCases("postgres", url),
        ...OWN_CASES,
        ...CLOSING,
        connect(`?sslmode=verify-full&sslrootcert=${ca.certPath}`),
        connect(`?sslmode=require&sslrootcert=${otherCa.certPath}`, /certificate|issuer|signat/i),
        connect("?sslmode=verify-full", /certificate|issuer/i),
        connect("?sslmode=disable", "no encryption"),
        connect("?sslmod=require", 'unknown setting "sslmod"'),
        connect("?password=not-the-password", "password authentication failed"),
      ]);
      const sleeping = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'";
      await until(async () => await postgres.psql(sleeping) === "0", "the query to be cancelled");
    });
  }

  await t.step("a connection outlives a pause", async () => {
    const url = await postgres.createDatabase();
    await checkOutlivesPause(url, "SET lock_timeout = '7s'", "SHOW lock_timeout", "7s");
  });

  await t.step("a transaction is lost in a crash", async () => {
    await checkLostInCrash(await postgres.createDatabase());
  });

  await t.step("the password is masked", async () => {
    workspace.write("leak.lua", "db.connect(arg[1]) log.info(arg[1]) return arg[1]");
    const args = ["run", "--mode", "tool", "leak.lua", "--", postgres.url];
    const { stdout, stderr, json } = await workspace.run(args);
    assert.match(json.output, /^postgres:/);
    assert.ok(!(stdout + stderr).includes(POSTGRES_PASSWORD));
  });

  await t.step("the store's database is refused, under any name", async () => {
    const store = await postgres.createDatabase();
    const env = {
      EVIDENCE_STORE: `${store}?sslmode=verify-full&sslrootcert=${ca.certPath}`,
      EVIDENCE_KEY: "ab".repeat(32),
    };
    const raises = "holds an evidence store";
    await checkCalls("ts", workspace, [
      { call: "db.connect", args: [store], raises },
      { call: "db.connect", args: [store.replace("127.0.0.1", "localhost")], raises },
      { call: "db.connect", args: [postgres.url] },
    ], { env });
  });
});

testWithPostgres(
  "a server with a forged certificate is neither a database nor a store",
  async () => {
    using workspace = new Workspace({ "a.lua": "" });
    const [ca, impostor] = [privateCa(workspace.dir), privateCa(workspace.dir)];
    await using postgres = await startPostgres({ tls: impostor.oldServer() });
    for (const mode of ["verify-full", "verify-ca"]) {
      const url = `${
        postgres.url.replace("127.0.0.1", "localhost")
      }?sslmode=${mode}&sslrootcert=${ca.certPath}`;
      await checkCalls("lua", workspace, [{
        call: "db.connect",
        args: [url],
        raises: "certificate",
      }]);
      const env = { EVIDENCE_STORE: url, EVIDENCE_KEY: "11".repeat(32) };
      const { code, stderr } = await workspace.run(["a.lua"], { env });
      assert.equal(code, 3);
      assert.match(stderr, /certificate/);
    }
  },
);
