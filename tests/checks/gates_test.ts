/** The ready-made gates that need no certificate or Prometheus, and the schema for editors. */
import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { Ajv } from "ajv";
import { parse } from "yaml";
import { ROOT, Workspace } from "../support/cli.ts";
import { serve } from "../support/http.ts";
import { startPostgres, testWithPostgres } from "../support/postgres.ts";
import { assertCases } from "./support.ts";

async function failures(space: Workspace, gate: string, env: Record<string, string>) {
  const { json } = await space.run([`${ROOT}/checks/${gate}.yaml`], {
    env: { RETRIES: "0", ...env },
  });
  return json.checks.filter(({ passed }) => !passed).map(({ name }) => name);
}

Deno.test("the web service gate passes only for the version that was shipped", async () => {
  using space = new Workspace();
  await using server = serve(() => Response.json({ version: "1.10" }));
  const env = { URL: server.url, BACKOFF: "0", LATENCY: "1m" };
  assert.deepEqual(await failures(space, "web-service", { ...env, VERSION: "1.10" }), []);
  assert.deepEqual(await failures(space, "web-service", { ...env, VERSION: "1.1" }), ["version"]);
});

testWithPostgres("the database gate, and PostgreSQL's own types", async () => {
  using space = new Workspace();
  await using postgres = await startPostgres();
  const env = { DATABASE_URL: postgres.url };
  assert.deepEqual(await failures(space, "database", env), []);
  const strict = { ...env, MAX_CONNECTION_SHARE: "0", MAX_TRANSACTION_AGE: "-1 hour" };
  assert.deepEqual(await failures(space, "database", strict), [
    "connections to spare",
    "no long transaction",
  ]);
  const sql = (query, expect?) => ({ type: "sql", url: postgres.url, query, expect });
  await assertCases(space, [
    [sql("SELECT 1.50::numeric", { min: 1.5, max: 1.5 }), true],
    [sql("SELECT 9007199254740993", { value: "9007199254740992" }), /is 9007199254740993/],
    [sql("SELECT 1 > 2 AS fine"), /fine is false/],
    [sql("SELECT 'NaN'::float", { max: 1 }), /is NaN/],
    [sql("SELECT 1 INTO t", { rows: 0 }), /only reads/],
  ]);
});

Deno.test("the schema for editors is current, takes the gates and refuses slips", () => {
  const text = Deno.readTextFileSync(`${ROOT}/docs/checks.schema.json`);
  assert.deepEqual(
    JSON.parse(text),
    JSON.parse(Deno.readTextFileSync(`${ROOT}/dist/assets/checks.schema.json`)),
    "run: deno run -A scripts/assets/checks-schema.ts",
  );
  const accepts = new Ajv({ allowUnionTypes: true }).compile(JSON.parse(text));
  for (const gate of globSync(`${ROOT}/checks/*.yaml`)) {
    const isValid = accepts(parse(Deno.readTextFileSync(gate), { merge: true }));
    assert.ok(isValid, `${gate}: ${JSON.stringify(accepts.errors)}`);
  }
  const check = { name: "a", type: "http", url: "${URL}" };
  assert.ok(accepts({ checks: [check] }));
  for (
    const slip of [
      { url: undefined },
      { type: "htpp" },
      { expect: { staus: 1 } },
      { retries: -1 },
      { expect: { status: {} } },
    ]
  ) {
    assert.ok(!accepts({ checks: [{ ...check, ...slip }] }), JSON.stringify(slip));
  }
});
