import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { finished, until, Workspace } from "../support/cli.ts";
import { serve } from "../support/http.ts";
import { database, entriesOf, script, ts } from "./support.ts";

const BAD_SCRIPTS = [
  ["const a: number = 1;\nconst b = ;", 2, "syntax_error", /^a\.ts:2: SyntaxError/],
  ["let a = 1;\n\nlet a = 2;", 2, "syntax_error", /^a\.ts:3: .*already been declared/],
  ['\nimport "npm:left-pad";', 2, "import_error", /^a\.ts:2: .*Bundle the package/],
  ['import fs from "node:fs"; fs', 2, "import_error", /only through "evidence"/],
  ['import { htp } from "evidence"; htp', 2, "import_error", /Did you mean "http"/],
  ['import * as k from "evidence/k8"; k', 2, "import_error", /Did you mean "k8s"/],
  ['import "./gone.ts";', 2, "import_error", /there is no file/],
  ["\n\nthrow new RangeError('boom');", 1, "script_error", /^a\.ts:3: RangeError: boom$/],
  [
    "Promise.reject(new Error('unheard')); export default 1",
    1,
    "script_error",
    /^a\.ts:1: unheard/,
  ],
  ["setTimeout(() => { throw new Error('late') }, 1)", 1, "script_error", /late/],
  ["await import('./gone.ts');", 1, "script_error", /there is no file/],
  ["throw new Error('outer', { cause: new Error('inner') })", 1, "script_error", /outer: inner$/],
  ["function f() { f() }\nf();", 1, "script_error", /^a\.ts:1: RangeError/],
  ["export default () => new Error('returned')", 1, "script_error", /^a\.ts:1: returned/],
  ["export function main() {}", 1, "script_error", /exports main, which nothing calls/],
  ["await new Promise(() => {});", 1, "stalled", /nothing can settle/],
  ["export default { a: [() => {}] }", 1, "bad_result", /a function at \.a\.0/],
  ["export default { a: new Blob(['x']) }", 1, "bad_result", /a Blob at \.a/],
  ["const a = {}; a.self = a; export default a", 1, "bad_result", /a cycle at \.self/],
  ["console.log('{'); while (true);", 1, "timeout", /timed out after/],
  [
    "const all = []; while (true) all.push(new Array(1e5).fill(0.5));",
    1,
    "out_of_memory",
    /400 MiB/,
  ],
];

Deno.test("a bad script gets one envelope, its own line and the right exit code", async () => {
  using w = new Workspace();
  w.env.EVIDENCE_MAX_MEMORY = "400";
  for (const [source, exit, code, message] of BAD_SCRIPTS) {
    w.write("a.ts", source);
    const limit = code === "timeout" ? "500ms" : "60s";
    const run = await w.run(["run", "--mode", "tool", "--timeout", limit, "a.ts"]);
    assert.deepEqual(
      [run.code, run.json.ok, run.json.code],
      [exit, false, code],
      `${source}\n${run.stdout}`,
    );
    assert.match(run.json.error, message);
    assert.doesNotMatch(run.stderr, /\n\s+at /);
  }
  assert.equal((await w.run(["verify"])).code, 0);
});

Deno.test("bad usage gets one envelope too", async () => {
  using w = new Workspace({ "a.ts": "", "file": "" });
  for (
    const [args, env, exit, message] of [
      [["gone.ts"], {}, 2, /cannot read gone.ts: No such file/],
      [["--timeot", "1", "a.ts"], {}, 2, /Did you mean --timeout/],
      [["--timeout", "soon", "a.ts"], {}, 2, /not a duration/],
      [["--input", "{a}", "a.ts"], {}, 2, /--input is not JSON/],
      [["a.ts", "--readonly"], {}, 2, /Put it before the file/],
      [["--store", "x", "runs"], {}, 2, /flags go after the command/],
      [["a.py"], {}, 2, /a script ends in/],
      [["a.ts"], { EVIDENCE_STORE: w.path("file/store") }, 3, /store/],
      [["a.ts"], { EVIDENCE_KEY: "hunter2" }, 3, /EVIDENCE_KEY(?!.*hunter2)/],
    ]
  ) {
    const run = await w.run(["run", "--mode", "tool", ...args], { env });
    assert.deepEqual([run.code, run.json.status], [exit, "error"], run.stdout);
    assert.match(run.json.error, message);
  }
  assert.match((await w.run(["resum"])).stderr, /Did you mean "resume"/);
});

Deno.test("errors carry a hint that a model can act on", async () => {
  using w = new Workspace();
  const failure = async (code) =>
    (await w.run(["exec", "--mode", "tool", "--lang", "ts", "-e", code])).json;
  assert.equal((await failure("http.get('x')")).hint, 'add: import { http } from "evidence";');
  const slip = await failure(ts("http.gett('x')"));
  assert.deepEqual([slip.line, slip.hint], [2, "did you mean get?"]);
  const method = await failure(
    'import * as g from "evidence/grafana"; const c = g.client("http://x"); c.helth()',
  );
  assert.equal(method.hint, "did you mean health?");
});

Deno.test("scripts are TypeScript as people write and save it, whatever config lies beside them", async () => {
  const source = [
    "#!/usr/bin/env evidence",
    'import { args } from "evidence";',
    'import { Shape, Colour } from "./types.ts";',
    'import data from "./data.json" with { type: "json" };',
    "class Box { constructor(readonly shape: Shape) {} }",
    "const late = await import('./late.mjs');",
    "export default async () => [Colour.Green, new Box({ n: 1 }).shape, data, late.default, args];",
  ].join("\r\n");
  using w = new Workspace({
    "a.ts": new Uint8Array(Uint16Array.from(`\uFEFF${source}`, (c) => c.charCodeAt(0)).buffer),
    "types.ts": "\uFEFFexport interface Shape { n: number }\nexport enum Colour { Red, Green }",
    "data.json": '{"k":"v"}',
    "late.mjs": "export default await Promise.resolve('late');",
    "deno.json": '{"imports":{"evidence":"./gone.ts"}, broken',
    "package.json": '{"type":"commonjs","dependencies":{"gone":"1"}}',
  });
  const run = await w.run(["a.ts", "--json", "-x"]);
  assert.deepEqual(run.json, [1, { n: 1 }, { k: "v" }, "late", ["--json", "-x"]], run.stderr);
});

Deno.test("a script reaches neither Deno, the key nor the store", async () => {
  using w = new Workspace();
  await w.run(["key", "new", "-o", "key.pem"]);
  const env = { EVIDENCE_KEY_FILE: w.path("key.pem") };
  const { output, error } = await w.tool([script("sandbox.js"), w.store, "./key.pem"], { env });
  assert.deepEqual([output?.globals, output?.variables, output?.child], [[], [], "0"], error);
  for (const message of output.code) assert.match(message, /cannot import|cannot make code/);
  for (const message of output.files) assert.match(message, /closed to scripts|hold credentials/);
});

Deno.test("an unawaited main runs to its end, and a lost race does not hold the result", async () => {
  await using server = serve();
  using w = new Workspace({
    "main.ts": ts("(async () => { await sleep(0.01); await http.post(args[0] + '/late'); })();"),
    "race.ts": ts(
      "export default await Promise.race([sleep(3600), http.get(args[0]).then((r) => r.status)])",
    ),
  });
  assert.equal((await w.tool(["main.ts", server.url])).status, "ok");
  assert.deepEqual(server.calls(), ["POST /late"]);
  assert.equal((await w.tool(["race.ts", server.url])).output, 200);
});

Deno.test("output past 512 KiB is cut and marked", async () => {
  using w = new Workspace({ "a.ts": "export default { text: '\"é'.repeat(400_000) }" });
  const run = await w.run(["run", "--mode", "tool", "a.ts"]);
  assert.deepEqual([run.json.ok, run.json.truncated], [true, true]);
  assert.ok(new TextEncoder().encode(run.stdout).length < 513 * 1024);
});

Deno.test("secrets reach no log, prompt, envelope, entry or file of the store", async () => {
  await using server = serve();
  const secrets = [
    "from-the-environment",
    "made at/run time",
    "in-a-header-value",
    "in-the-url",
    "a-query-value",
  ];
  using w = new Workspace({
    "a.ts": ts(
      `const all = [env.get("API_TOKEN"), secret("made at/" + "run time")];`,
      `await http.post(args[0].replace("//", "//me:in-the-url@") + "/p?q=a-query-value", "a-body");`,
      `await http.get(args[0], { headers: { Authorization: "Bearer in-a-header-value" } });`,
      `const text = [...all, encodeURIComponent(all[1]), btoa(all[0]), "in-a-header-value in-the-url"].join(" ");`,
      "log.info(text); console.log(text); await evidence.record('r', { [text]: text });",
      "await approve(text, { text }); throw new Error(text);",
    ),
  });
  const first = await w.run(["run", "--mode", "tool", "a.ts", server.url], {
    env: { API_TOKEN: secrets[0] },
  });
  const stored = () =>
    [...Deno.readDirSync(w.store)].filter((file) => file.isFile).map(({ name }) =>
      w.read(`.store/${name}`)
    );
  const atPause = stored();
  const last = await w.resume(first.json);
  assert.equal(last.error, "a.ts:7: *** *** *** ***= *** ***");
  const seen = [
    first.stdout,
    first.stderr,
    JSON.stringify(await entriesOf(w, last.run)),
    ...atPause,
    ...stored(),
  ].join();
  for (const secret of [...secrets, "a-body", "made%20at"]) {
    assert.ok(!seen.includes(secret), secret);
  }
});

Deno.test("SIGTERM ends child processes and leaves a sealed run that can go on", async () => {
  using w = new Workspace({
    "a.ts": ts(
      "await shell.exec('echo once >> count; sleep 600 >/dev/null 2>&1 & echo $! > left');",
      "await shell.exec('test -e pid || { sleep 600 & echo $! > pid; wait; }', { idempotent: true });",
      "export default 'done';",
    ),
  });
  const start = ["run", "--mode", "tool", "--timeout", "0", "--run-id", "job", "a.ts"];
  const child = w.spawn(start);
  const pid = await until(() =>
    Deno.readTextFile(w.path("pid")).then((text) => text.trim(), () => "")
  );
  assert.equal((await w.run(start)).json.code, "run_busy");
  child.kill("SIGTERM");
  const stopped = await finished(child);
  assert.deepEqual([stopped.code, stopped.json.code], [1, "interrupted"]);
  for (const id of [pid, w.read("left").trim()]) {
    const hasEnded = () =>
      Deno.readTextFile(`/proc/${id}/stat`).then((stat) => / Z /.test(stat), () => true);
    await until(hasEnded, "the child's end");
  }
  assert.equal((await entriesOf(w, "job")).at(-1).status, "interrupted");

  assert.equal((await w.run(start)).json.output, "done");
  const repeated = await w.run(start);
  assert.deepEqual([repeated.json.output, w.read("count")], ["done", "once\n"]);
  assert.match(repeated.stderr, /already ended \(passed\) at 20/);
  assert.equal((await w.run([...start, "other"])).json.code, "run_mismatch");
  w.write("a.ts", "");
  assert.equal((await w.run(start)).json.code, "run_mismatch");
});

Deno.test("replay repeats a recorded run with no outside effect, and says where an edit diverges", async () => {
  await using server = serve(() => new Response("built"));
  const lines = [
    "const { body } = await http.post(args[0] + '/build'); console.log(body);",
    "await fs.write('out', body); throw new Error('bad ' + body);",
  ];
  using w = new Workspace({
    "a.ts": ts(...lines),
    "b.ts": ts(lines[0], "await fs.write('other', body);"),
  });
  await w.run(["--record", "--run-id", "kept", "--label", "env==prod", "a.ts", server.url]);
  await w.run(["--run-id", "plain", "--actor", "=cmd()", "a.ts", server.url]);
  Deno.removeSync(w.path("out"));

  const again = await w.run(["replay", "kept"]);
  assert.deepEqual([again.code, again.stdout], [1, "built\n"]);
  assert.match(again.stderr, /a\.ts:3: bad built/);
  assert.match(
    (await w.run(["replay", "kept", "--script", "b.ts"])).stderr,
    /effect 2 was fs.write .*out.* and is now fs.write .*other/,
  );
  assert.equal(server.seen.length, 2);
  assert.throws(() => w.read("out"));
  assert.match((await w.run(["replay", "plain"])).stderr, /--record/);

  const ids = async (...filter) =>
    (await w.run(["runs", "--json", ...filter])).json.map(({ id }) => id);
  assert.deepEqual(await ids("--status", "failed", "--since", "1h"), ["plain", "kept"]);
  assert.deepEqual(await ids("--label", "env==prod", "--script", "a.ts"), ["kept"]);
  assert.match(
    (await w.run(["runs", "--csv", "--actor", "=cmd()"])).stdout,
    /\r\nplain,failed,script,a.ts,'=cmd\(\),[^\n]*\r\n$/,
  );
  assert.equal((await w.run(["prune", "--older-than", "0", "--json"])).json[0].action, "dropped");
  assert.equal((await w.run(["replay", "kept"])).code, 2);
  assert.equal((await w.run(["verify"])).code, 0);
});

Deno.test("secrets that a child prints or a command spells out stay masked after a resume elsewhere", async () => {
  using w = new Workspace({
    "a.ts": ts(
      "const { stdout } = await shell.exec('echo $API_TOKEN -u bob:pa55word9 ?access_token=zzz111222');",
      "await approve('Go?'); export default [stdout, btoa('bob:' + stdout)];",
    ),
  });
  // The last two are named like secrets, and spell the names of our own fields.
  const env = { API_TOKEN: "hunter2hunter2", SORT_KEY: "name", PARTITION_KEY: "output" };
  const { output, run } = await w.resume(await w.tool(["a.ts"], { env }));
  assert.equal(output[0], "*** -u bob:*** ?access_token=***\n");
  assert.match(output[1], /^Ym9iOmh1\*\*\*/);
  assert.doesNotMatch(JSON.stringify(await entriesOf(w, run)), /pa55word9|zzz111222/);
});

Deno.test("a reader that stalls does not stop the time limit", async () => {
  using w = new Workspace({ "a.ts": "while (true) console.log('x'.repeat(100));" });
  const child = w.spawn(["run", "--mode", "tool", "--timeout", "2s", "a.ts"]);
  assert.equal((await new Response(child.stdout).json()).status, "timeout");
  await child.status;
  await child.stderr.cancel();
});

Deno.test("a bad --mode still gets the envelope that tool mode owes", async () => {
  using w = new Workspace({ "a.ts": "" });
  const cases = [
    [["--mode", ""], { EVIDENCE_MODE: "tool" }],
    [["--mode=", "--mode=tool"], {}],
    [["--mode", "tool", "--bogus"], {}],
  ];
  for (const [flags, env] of cases) {
    const { code, json } = await w.run(["run", ...flags, "a.ts"], { env });
    assert.deepEqual([code, json.code], [2, "usage"], flags.join(" "));
  }
});

Deno.test("a long text of control characters crosses the effect path whole", async () => {
  const text = `\ufeffé${"\0".repeat(20 * 2 ** 20)}\x01😀`;
  using w = new Workspace({
    "in": text,
    "a.ts": 'import { fs } from "evidence";\nawait fs.write("a.ts.out", await fs.read("in"));',
    "a.lua": 'fs.write("a.lua.out", fs.read("in"))',
  });
  for (const script of ["a.ts", "a.lua"]) {
    const { status, error } = await w.tool([script]);
    assert.equal(status, "ok", error);
    const [given, copied] = ["in", `${script}.out`].map((name) =>
      Deno.readFileSync(`${w.dir}/${name}`)
    );
    assert.ok(Buffer.from(given).equals(copied), script);
  }
});

Deno.test("a long request and result are kept in small pieces, and replay whole", async () => {
  // Pieces are cut every 2^20 units, here also between the halves of a surrogate pair.
  const text = '"😀'.repeat(1_200_000);
  using w = new Workspace({
    "in": text,
    "a.ts": ts(
      'const text = await fs.read("in");',
      'await fs.write("before", text);',
      'await approve("Go?");',
      'await fs.write("after", text);',
    ),
  });
  const paused = await w.tool(["a.ts"]);
  const store = database(w);
  const { longest } = store.prepare("SELECT MAX(LENGTH(data)) AS longest FROM evidence_replay")
    .get();
  store.close();
  assert.ok(longest < 3 * 2 ** 20, `${longest} bytes`);
  w.write("in", "edited");
  w.write("before", "edited");
  assert.equal((await w.resume(paused)).status, "ok");
  assert.equal(w.read("before"), "edited");
  assert.ok(w.read("after") === text);
});
