import { checkCalls, kept, LANGUAGES } from "../support/both-languages.ts";
import { until, Workspace } from "../support/cli.ts";
import { startMySql } from "../support/mysql.ts";
import { privateCa } from "../support/tls.ts";
import { CLOSING, commonCases, execute, query } from "./database-cases.ts";
import { checkLostInCrash, checkOutlivesPause } from "./database-life.ts";

const ROW = { exact: "1.10", at: "2026-01-02 03:04:05.678901", doc: '{"a": 1}', f: 0.1, bits: 5 };

const OWN_CASES = [
  execute("CREATE TABLE u (exact decimal(30, 2), at datetime(6), doc json, f float, bits bit(8))"),
  execute("INSERT INTO u VALUES (?, ?, ?, ?, ?)", Object.values(ROW)),
  query("SELECT * FROM u", [], { gives: [ROW] }),
  query("SELECT * FROM u WHERE bits = ?", [5], { gives: [ROW] }),
  execute("CREATE FUNCTION wipe() RETURNS int BEGIN DELETE FROM u; RETURN ROW_COUNT(); END"),
  query("SELECT wipe() AS n", [], { gives: [{ n: 1 }] }),
  query("SELECT 1; COMMIT; DELETE FROM t", [], { raises: "SQL syntax" }),
  execute("LOAD DATA LOCAL INFILE 'notes' INTO TABLE u", [], { raises: /not allowed|disabled/ }),
  execute("KILL CONNECTION_ID()", [], { raises: "may or may not have been applied" }),
  {
    call: "db.query",
    args: [kept("c"), "SELECT SLEEP(600)", [], { timeout: 0.2 }],
    raises: "db.query: timed out after 0.2s",
  },
  query("SELECT count(*) AS n FROM t", [], { gives: [{ n: 4 }] }),
];

export async function checkMySql(t: Deno.TestContext, flavour: "mariadb" | "mysql") {
  using workspace = new Workspace({ notes: "1" });
  const ca = privateCa(workspace.dir);
  await using server = await startMySql(flavour, ca.server);

  await t.step("a server with a forged certificate is refused", async () => {
    await using forged = await startMySql(flavour, privateCa(workspace.dir).oldServer());
    const url = `${await forged.createDatabase()}?ssl-mode=VERIFY_CA&ssl-ca=${ca.certPath}`;
    await checkCalls("lua", workspace, [{
      call: "db.connect",
      args: [url],
      raises: "certificate",
    }]);
  });

  for (const language of LANGUAGES) {
    await t.step(language, async () => {
      const url = await server.createDatabase();
      const connect = (suffix, raises?) => ({ call: "db.connect", args: [url + suffix], raises });
      await checkCalls(language, workspace, [
        ...commonCases("mysql", url, { hasReturning: flavour === "mariadb" }),
        ...OWN_CASES,
        ...CLOSING,
        connect(`?ssl-mode=VERIFY_IDENTITY&ssl-ca=${ca.certPath}`),
        connect("?ssl-mode=VERIFY_CA", /certificate|issuer/i),
        connect("?ssl-mode=DISABLED"),
        connect(`?socket=${server.socket}`),
        connect("?password=not-the-password", "Access denied"),
      ]);
      const isSleeping = async () => (await server.sql("SHOW PROCESSLIST")).includes("SLEEP(600)");
      await until(async () => !await isSleeping(), "the query to be cancelled");
    });
  }

  await t.step("a connection outlives a pause", async () => {
    const url = await server.createDatabase();
    await checkOutlivesPause(url, "SET time_zone = '+07:00'", "SELECT @@time_zone", "+07:00");
  });

  await t.step("a transaction is lost in a crash", async () => {
    await checkLostInCrash(await server.createDatabase());
  });

  if (flavour === "mariadb") return;
  await t.step("without TLS, the server's key is taken only when asked for", async () => {
    const url = `${await server.createDatabase()}?sslmode=disable`;
    await server.sql("FLUSH PRIVILEGES");
    await checkCalls("ts", workspace, [
      { call: "db.connect", args: [url], raises: "add allowPublicKeyRetrieval=true" },
      { call: "db.connect", args: [`${url}&allowPublicKeyRetrieval=true`] },
    ]);
  });
}
