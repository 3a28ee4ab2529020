import assert from "node:assert/strict";
import { digest } from "../../src/base/hash.ts";
import { effectFields, JournalWriter, testSigner, writeSampleRuns } from "../support/journals.ts";
import { workspaceWith, writeOthersRuns } from "./support.ts";

const MARKUP = `</title><b id="x">*a* | [b](https://example.com) \`c\`\n# d\u202e`;

/** Entries 1 and 3 are unapproved, 6 approves its own gate, 7 is redone at 8, and 10 is refused. */
async function writeTroubledRun(store, signer) {
  const run = new JournalWriter(store, signer, "troubled");
  run.write();
  const unknown = run.add({ type: "intent", ...effectFields("POST") });
  run.add({ type: "result", intent: unknown, outcome: "unknown", detail: "no answer", ms: 1 });
  const gate = run.gate();
  await run.decide(gate, "tester");
  const approved = () => effectFields("POST", { then: "approve", gate: gate.seq });
  const lost = run.add({ type: "intent", ...approved() });
  const again = run.add({ type: "intent", ...approved(), repeats: lost });
  run.add({ type: "result", intent: again, outcome: "ok", detail: "HTTP 200", ms: 1 });
  run.add({
    type: "denied",
    access: "write",
    ...effectFields("DELETE", { then: "deny", rule: "r1" }),
  });
  await run.decide(run.gate(), "agent", undefined, { forged: { via: "self-approval" } });
  await run.stop("failed");
}

Deno.test("export --framework signs findings that point at their entries", async () => {
  using workspace = await workspaceWith(async (store, signer) => {
    await writeOthersRuns(store);
    await writeTroubledRun(store, signer);
  });
  const made = await workspace.run([
    "export",
    "--all",
    "--framework",
    "soc2",
    "-o",
    "a.jsonl",
    "--json",
  ]);
  const pointers = made.json.findings.map(({ id, count, examined, entries }) =>
    `${id} ${count}/${examined} ${entries.map(({ run, seq }) => `${run}#${seq}`)}`
  );
  assert.deepEqual(pointers, [
    "incomplete_logs 1/4 crashed#0",
    "writes_without_oversight 2/5 troubled#1,troubled#3",
    "self_approval 2/4 troubled#6,troubled#12",
    "unsigned_approvals 2/4 troubled#6,troubled#12",
    "unresolved_writes 1/5 troubled#3",
    "denials 1/11 troubled#10",
  ]);
  const bundle = workspace.read("a.jsonl");
  const { data } = JSON.parse(bundle.split("\n").at(-3));
  assert.deepEqual(data.findings, made.json.findings);
  assert.match(data.disclaimer, /not a certification/);

  const { code, stdout } = await workspace.run(["report", "a.jsonl"]);
  assert.equal(code, 0);
  assert.match(stdout, /^# Evidence report\n\n\*\*Verified, in part\.\*\*/);
  assert.match(stdout, /Changes that nobody approved \| CC8\.1 \| \*\*2 of 5 changes\*\*/);
  for (
    const said of [
      "Approved by ana",
      "Needs 2 of ana and ben",
      "Self-approved by tester",
      "redone at #8",
      "Refused by policy**<br>r1",
    ]
  ) {
    assert.ok(stdout.includes(said), said);
  }

  for (const [framework, clause] of [["eu_ai_act_art12", /^Art\. 12/], ["dora_ict", /^Art\. /]]) {
    const other = ["export", "--all", "--framework", framework, "-o", `${framework}.jsonl`];
    const { findings } = (await workspace.run([...other, "--json"])).json;
    assert.match(findings[0].clause, clause);
    assert.deepEqual(findings.map(({ count }) => count), [1, 2, 2, 2, 1, 1]);
    assert.equal((await workspace.run(["verify", `${framework}.jsonl`])).code, 0);
  }

  assert.match((await workspace.run(["report", "crashed"])).stdout, /\*\*Nothing is sealed/);

  workspace.write("b.jsonl", bundle.replace('"count":2', '"count":0'));
  assert.equal((await workspace.run(["verify", "b.jsonl"])).code, 1);
});

Deno.test("a reader is told what was left out, and which key stood for a name", async () => {
  using workspace = await workspaceWith(async (store, signer) => {
    await writeOthersRuns(store);
    const run = new JournalWriter(store, signer, "posing");
    await run.decide(run.gate(), "ana", await testSigner(66));
    await run.stop();
  });
  await workspace.run(["export", "deploy", "posing", "-o", "a.jsonl"]);
  const ana = `ana signed with ${(await testSigner(101)).publicKey}`;
  const { stdout: verdict } = await workspace.run(["verify", "a.jsonl"]);
  assert.match(verdict, /a selection: it leaves out 1 seal of that log/);
  assert.deepEqual(verdict.match(/ana signed with .*/g), [ana]);
  const { stdout: page } = await workspace.run(["report", "a.jsonl"]);
  assert.match(page, /selection: it holds 3 of 4 seals/);
  assert.ok(page.includes(ana));
  assert.match(page, /not signed by a named approver \| \*\*1 of 3 approvals\*\* \| posing, #2/);
  assert.match(page.slice(page.indexOf("`posing`")), /Approved by ana<br>[\d:]+, name not proven/);
});

Deno.test("a report of evidence that does not verify says so first, and exits 1", async () => {
  using workspace = await workspaceWith(writeSampleRuns);
  const { keys } =
    (await workspace.run(["export", "deploy", "check", "-o", "a.jsonl", "--json"])).json;
  const stranger = { env: { EVIDENCE_KEY: undefined } };
  const untrusted = await workspace.run(["report", "a.jsonl"], stranger);
  assert.equal(untrusted.code, 1);
  assert.match(untrusted.stdout, /Not verified.*nothing shows who signed it/);
  assert.doesNotMatch(untrusted.stdout, /## Findings/);
  assert.equal((await workspace.run(["report", "a.jsonl", "--key", keys[0]], stranger)).code, 0);

  workspace.write(
    "b.jsonl",
    workspace.read("a.jsonl").replace('"kind":"checks"', '"kind":"script"'),
  );
  assert.equal((await workspace.run(["report", "b.jsonl", "-o", "b.html"])).code, 1);
  assert.match(
    workspace.read("b.html"),
    /<h2>Not verified<\/h2>[^]*run check, entry 0[^]*nothing shown of this run/,
  );
  const compared = await workspace.run(["diff", "a.jsonl", "b.jsonl"]);
  assert.deepEqual([compared.code, compared.stdout], [2, ""]);

  for (
    const [args, message] of [
      [["nothing"], /there is no run nothing/],
      [["gone.jsonl"], /cannot read gone.jsonl/],
      [["deploy", "a.jsonl"], /run ids or one bundle/],
      [["deploy", "-o", "a.pdf"], /\.html or \.md/],
    ]
  ) {
    const { code, stderr } = await workspace.run(["report", ...args]);
    assert.equal(code, 2);
    assert.match(stderr, message);
  }
});

Deno.test("what users wrote stays text, and the page loads nothing", async () => {
  using workspace = await workspaceWith(async (store, signer) => {
    const manifest = { release: MARKUP, layers: { model: { status: MARKUP, name: [MARKUP] } } };
    const fields = { name: MARKUP, actor: MARKUP, labels: { a: MARKUP }, manifest };
    const run = new JournalWriter(store, signer, "odd", fields);
    const effect = { ...effectFields("POST", { then: "allow", rule: MARKUP }), summary: MARKUP };
    const intent = run.add({ type: "intent", ...effect });
    run.add({ type: "result", intent, outcome: "failed", detail: MARKUP, ms: 1 });
    run.add({ type: "denied", access: "write", ...effect });
    const asked = { prompt: MARKUP, context: { [MARKUP]: MARKUP }, request: "", expires: "" };
    const seq = run.add({ type: "gate", kind: "gate", groups: [], ...asked });
    await run.decide({ seq, hash: run.hash }, MARKUP, undefined, {
      forged: { reason: MARKUP, at: MARKUP },
    });
    run.add({ type: "record", topic: MARKUP, data: MARKUP });
    await run.stop();
  });
  assert.equal((await workspace.run(["report", "odd", "-o", "a.html"])).code, 0);
  const page = workspace.read("a.html");
  assert.ok(page.includes("&lt;/title&gt;&lt;b id=&quot;x&quot;&gt;*a*"));
  assert.doesNotMatch(page, /<b |<script|\sstyle=|\ssrc=|href="[^#]|\u202e|NaN|undefined/);
  const style = digest(/<style>([^]*)<\/style>/.exec(page)[1]).slice("sha256:".length);
  assert.ok(page.includes(`style-src &#39;sha256-${Uint8Array.fromHex(style).toBase64()}&#39;`));

  const markdown = (await workspace.run(["report", "odd"])).stdout;
  assert.ok(markdown.includes(String.raw`\<b id="x"\>\*a\* \| \[b\](https\://example.com)`));
  assert.doesNotMatch(markdown, /[^\\]<b |[^\\]\[b|^# d|\u202e/m);
});

Deno.test("members of any type, and entries of a newer release, crash no view", async () => {
  const odd = { toString: 1 };
  using workspace = await workspaceWith(async (store, signer) => {
    const run = new JournalWriter(store, signer, "odd", { traceparent: odd });
    const effect = { ...effectFields("GET", { then: "allow", rule: odd }), target: { call: odd } };
    run.add({ type: "read", ...effect, outcome: "ok", detail: "", ms: odd });
    run.add({ type: "intent", ...effect, repeats: odd });
    run.add({ type: "novel" });
    await run.decide(run.gate(), "ana", undefined, { forged: { via: odd } });
    await run.stop();
  });
  const views = ["show odd", "report odd --format html", "export odd --format otlp -o -"];
  for (const view of views) {
    const { code, stderr } = await workspace.run(view.split(" "));
    assert.equal(code, 0, stderr);
  }
});

Deno.test("the report of a long run is small, and says what it left out", async () => {
  using workspace = await workspaceWith(async (store, signer) => {
    const run = new JournalWriter(store, signer, "long");
    for (let n = 0; n < 1500; n++) run.reads(3).write();
    await run.stop();
  });
  await workspace.run(["report", "long", "-o", "a.html"]);
  const page = workspace.read("a.html");
  assert.ok(page.length < 300_000, `${page.length} characters`);
  assert.match(
    page,
    /4,500 reads, 1,500 changes[^]*The first 200 of 1,500[^]*1,500 of 1,500 changes/,
  );
  const marks = [...page.matchAll(/<title>#\d+ [^<]*?(?: and (\d+) more)?<\/title>/g)];
  assert.equal(marks.reduce((sum, [, more = 0]) => sum + 1 + Number(more), 0), 6000);
});
