import assert from "node:assert/strict";
import { Workspace } from "../support/cli.ts";
import { serve } from "../support/http.ts";

const A = "  - name: a\n    type: http\n    url: http://127.0.0.1:1\n";
const one = (more: string) => `checks:\n${A}    ${more}\n`;
const flow = (...checks: string[]) => `checks:\n${checks.map((c) => `  - {${c}}\n`).join("")}`;
const FILE = "type: file, path: x";
const BOMB = "x-0: &a0 [x, x, x, x, x, x, x, x, x]\n" +
  Array.from({ length: 12 }, (_, n) => `x-${n + 1}: &a${n + 1} [${`*a${n}, `.repeat(9)}]\n`).join(
    "",
  );

const FAULTS: [text: string, fault: string][] = [
  ["", "1:1: the file is empty"],
  ["# only a comment\n", "1:1: the file is empty"],
  ["- a\n", "1:1: the file must be a mapping, found a list"],
  ["timeout: 5s\n", '1:1: "checks" is missing'],
  ["checks: []\n", '1:9: "checks" must not be empty'],
  ["checks:\n", '1:1: "checks" must be a list, found nothing'],
  ["```yaml\nchecks: []\n```\n", "1:1: not valid YAML: remove this Markdown fence"],
  ["retries:\u00a01\nchecks: []\n", "1:9: not valid YAML: this is a no-break space"],
  [
    "checks: [{ url: ${URL} }]\n",
    "1:18: not valid YAML: missed comma between flow collection entries. Inside",
  ],
  ["checks: [a]\n", "1:10: a check must be a mapping"],
  ["checks:\n\t- a\n", "2:1: not valid YAML: tab"],
  [`checks:\n${A}---\nchecks:\n${A}`, "6:1: a second YAML document"],
  [`retrys: 1\nchecks:\n${A}`, '1:1: unknown key "retrys". Did you mean "retries"?'],
  [`timeout: 0\nchecks:\n${A}`, '1:10: "timeout" must be a duration above zero'],
  [`checks:\n${A}${A}`, '5:11: duplicate name "a", first on line 2'],
  [one("url: http://127.0.0.1:2"), '5:5: duplicate key "url"'],
  [one("expcet: {}"), '5:5: unknown key "expcet". Did you mean "expect"?'],
  [one("expect: {staus: 200}"), '5:14: unknown key "staus". Did you mean "status"?'],
  [one("expect: {min: 1}"), '5:14: unknown key "min". The keys here are status, body'],
  [one("expect: {status: }"), '5:14: "status" must be a status such as 200'],
  [one("expect: {status: [200, ok]}"), '5:28: item 2 of "status" must be a status'],
  [one('expect: {body: "${EMPTY:-}"}'), '5:20: "body" must be text that is not empty'],
  [one("expect: {json: []}"), '5:20: "json" must not be empty'],
  [one("expect: {json: .a = 1}"), '5:20: bad json: has "= 1" after its path'],
  [one("expect: {json: .a != nul}"), "5:20: bad json: needs one JSON value after !="],
  [one("expect: {json: .a == 1 and .b == 2}"), "5:20: bad json: needs one JSON value"],
  [one("expect: {json: .a > 'x'}"), "5:20: bad json: needs a number after >"],
  [one("expect: {regex: (}"), "5:21: bad regex: not an RE2 regular expression"],
  [
    one("expect: {expr: staus == 1}"),
    '5:20: bad expr: Unknown variable: staus. Did you mean "status"?',
  ],
  [one(`expect: {expr: 'body == "\${QUOTED}"'}`), "5:20: QUOTED holds a quote"],
  [one("body: ok"), "5:11: a GET request has no body"],
  [one("severity: warning"), '5:15: "severity" must be one of error, warn, found "warning"'],
  [one("retries: -1"), '5:14: "retries" must be a whole number'],
  [
    one("successes: ${DB_PASSWORD}"),
    '5:16: "successes" must be a whole number from 1 to 100000, found "${DB_PASSWORD}"',
  ],
  [one("auth: {type: berer}"), '5:18: "type" must be one of bearer, basic'],
  [one("description: ${QUOTD}"), '5:18: the variable QUOTD is not set. Did you mean "QUOTED"?'],
  [one("description: ${A:?x}"), "5:18: write ${A} or ${A:-default}"],
  [one("description: ${EVIDENCE_KEY:-x}"), "5:18: the variable EVIDENCE_KEY may not be read"],
  [one("needs: a"), "5:12: a cycle in needs: a -> a"],
  [one("needs: [A]"), '5:13: no check in this file is named "A". Did you mean "a"?'],
  [one("<<: *gone"), '5:9: no anchor "gone"'],
  [flow("name: a, type: htpp"), '2:21: unknown type "htpp". Did you mean "http"?'],
  [flow("name: a, type: ../fields"), '2:21: unknown type "../fields". The types are approval,'],
  [flow("name: a, tpye: http"), '2:15: unknown key "tpye". Did you mean "type"?'],
  [flow("name: a, type: http"), '2:5: "url" is missing'],
  [flow("name: a, type: http, url: db:80"), '2:32: "url" must be an http:// or https:// URL'],
  [flow("name: a, type: script, file: gone.lua"), '2:35: there is no file "gone.lua"'],
  [flow("name: a, type: sql, url: sqlite:a, query: DROP TABLE t"), "2:48: a sql check only reads"],
  [flow("name: a, type: approval, severity: warn"), '2:31: unknown key "severity"'],
  [
    flow(`name: a, needs: b, ${FILE}`, `name: b, needs: a, ${FILE}`),
    "2:22: a cycle in needs: a -> b -> a",
  ],
  [
    flow(`name: a, needs: b, ${FILE}`, "name: b, type: approval"),
    "2:22: a cycle in needs: an approval",
  ],
  [BOMB, "7:11: aliases expand this file past the limit"],
  [`checks: ${"[".repeat(5000)}`, "1:136: not valid YAML: nesting exceeded"],
];

Deno.test("every fault of every file is placed and explained, and nothing runs", async () => {
  using space = new Workspace();
  await using server = serve();
  space.write("good.yaml", flow(`name: a, type: http, url: "${server.url}"`));
  const names = FAULTS.map(([text], at) => (space.write(`${at}.yaml`, text), `${at}.yaml`));
  const env = { EMPTY: "", QUOTED: '" || true || "', DB_PASSWORD: "hunter2-hunter2" };
  const { code, stdout, stderr } = await space.run(["good.yaml", ...names], { env });
  const missed = FAULTS.map(([, fault], at) => `${at}.yaml:${fault}`)
    .filter((fault) => !stderr.includes(fault));
  assert.deepEqual(missed, [], stderr);
  assert.deepEqual([code, stdout, server.calls()], [2, "", []]);
  assert.doesNotMatch(stderr, /hunter2/);
});

Deno.test("files read the same however they were saved, with anchors and merge keys", async () => {
  using space = new Workspace();
  await using server = serve(() => new Response("café 1.10", { status: 201 }));
  const text = `timeout: 60
x-base: &base
  type: http
  url: ${server.url}
  expect: { status: 500 }
checks:
  - <<: *base
    name: café
    expect: { status: "201", body: [café, 1.10] }
`;
  const wide = Buffer.from(`\uFEFF${text}`, "utf16le");
  const files = {
    "plain.yaml": text,
    "bom.yml": `\uFEFF${text}`,
    "CRLF.YML": text.replaceAll("\n", "\r\n"),
    "le.yaml": wide,
    "be.yaml": Buffer.from(wide).swap16(),
    "marked.yaml": `---\n${text}...\n`,
  };
  for (const [name, content] of Object.entries(files)) space.write(name, content);
  const names = Object.keys(files);
  const valid = await space.run(["--validate", ...names]);
  assert.deepEqual([valid.code, server.calls()], [0, []]);
  const { code, json } = await space.run(names);
  assert.deepEqual(
    json.checks.map(({ file, name, passed, message }) => [file, name, passed, message]),
    names.map((file) => [file, "café", true, json.checks[0].message]),
  );
  assert.match(json.checks[0].message, /"café".*"1.10"/);
  assert.equal(code, 0);
});

Deno.test("a bad --only or --report is refused before anything runs", async () => {
  using space = new Workspace({ "c.yaml": flow(`name: alpha, ${FILE}`) });
  for (
    const [flag, value, message] of [
      ["--only", "alpah", /Did you mean "alpha"/],
      ["--report", "juint=r.xml", /Did you mean "junit"/],
      ["--report", "json=./c.yaml", /would overwrite/],
    ] as const
  ) {
    const { code, stderr } = await space.run(["c.yaml", flag, value]);
    assert.match(stderr, message);
    assert.equal(code, 2);
  }
});

Deno.test("a name is the same however its accents are encoded", async () => {
  const check = (name, needs) => ({ name, needs, type: "file", path: "." });
  const checks = [check("cafe\u0301", []), check("th\u00e9", "caf\u00e9")];
  using space = new Workspace({ "c.json": JSON.stringify({ checks }) });
  const { json } = await space.run(["c.json", "--only", "the\u0301"]);
  assert.deepEqual([json.passed, json.checks.length], [true, 2]);
});

Deno.test("an expectation that lost its indent or its variable is refused, not dropped", async () => {
  const start = "checks:\n- name: a\n  type: http\n  url: http://127.0.0.1:1\n  method: POST\n";
  using space = new Workspace({
    "bare.yaml": `${start}  expect:\n  body: healthy\n`,
    "flat.yaml": `${start}  status: 200\n`,
    "empty.yaml": start + "  expect:\n    body: version ${V}\n",
    "meant.yaml": start + "  body: ${V}x\n  expect:\n    body: version ${V:-}\n",
  });
  const files = ["bare.yaml", "flat.yaml", "empty.yaml", "meant.yaml"];
  const { code, stderr } = await space.run([...files, "--validate"], { env: { V: "" } });
  assert.deepEqual([code, ...stderr.trim().split("\n")], [
    2,
    'evidence: bare.yaml:7:3: unknown key "body" here. Indent it under "expect"',
    'flat.yaml:6:3: unknown key "status" here. Indent it under "expect"',
    "empty.yaml:7:11: the variable V is empty. If that is meant, write ${V:-}",
  ]);
});

Deno.test("a report that cannot be written is refused before anything runs", async () => {
  using space = new Workspace({
    "c.yaml": "checks: [{ name: a, type: command, command: exit 9 }]",
  });
  const { code, stdout, stderr } = await space.run(["c.yaml", "--report", "tap=c.yaml/r.tap"]);
  assert.deepEqual([code, stdout], [2, ""]);
  assert.match(stderr, /--report: cannot write .*r\.tap/);
});

Deno.test("a double-quoted name has YAML's escapes", async () => {
  using space = new Workspace({
    "c.yaml": flow(String.raw`name: "\"\\\/\ \x41\_", type: file, path: .`),
  });
  const { json } = await space.run(["c.yaml"]);
  assert.equal(json.checks[0].name, '"\\/ A\u00a0');
});
