import fc from "fast-check";
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { readLines } from "../../src/mcp/lines.ts";
import { readClientLine } from "../../src/mcp/wrap/messages.ts";
import { until, Workspace } from "../support/cli.ts";
import {
  answer,
  assertWhole,
  connect,
  connectRaw,
  entriesOf,
  FAKE_SERVER,
  FILESYSTEM_SERVER,
  runsOf,
  toolCall,
} from "./support.ts";

const FILES_POLICY = `version: 1
default: deny
rules:
  - { match: { tool: ["read_*", "list_*"] }, access: read, then: allow }
  - { match: { tool: write_file, when: 'request.arguments.path.endsWith(".tmp")' }, then: allow }
  - { match: { tool: write_file }, then: approve }`;

const wrap = (server: string[], ...flags: string[]) => ["mcp", "wrap", ...flags, "--", ...server];
const PING = { jsonrpc: "2.0", id: "ping", method: "ping" };
const cancel = (requestId) => ({
  jsonrpc: "2.0",
  method: "notifications/cancelled",
  params: { requestId },
});
const textOf = (reply) => reply.result.content[0].text;
const envelopeOf = (reply) => JSON.parse(textOf(reply));
const received = (workspace) =>
  existsSync(workspace.path("received.log")) ? workspace.read("received.log") : "";
const timesCalled = (workspace, tool) => received(workspace).split(`"name":"${tool}"`).length - 1;
const pendingGate = async (workspace) => ({
  requiresApproval: await until(async () => (await workspace.run(["pending", "--json"])).json[0]),
});

Deno.test("in front of the filesystem server: allow, deny, and hold without blocking", async () => {
  using workspace = new Workspace({ "policy.yaml": FILES_POLICY, "site/a.txt": "hello" });
  const site = (name) => workspace.path(`site/${name}`);
  {
    const args = wrap([...FILESYSTEM_SERVER, site("")], "--policy", "policy.yaml", "--name", "fs");
    await using agent = await connect(workspace, args);
    assert.ok((await agent.client.listTools()).tools.some(({ name }) => name === "move_file"));
    const held = agent.result("write_file", { path: site("index.html"), content: "new" });
    const gate = await pendingGate(workspace);
    assert.equal(gate.requiresApproval.context.arguments.content, "new");

    const read = await agent.result("read_text_file", { path: site("a.txt") });
    assert.equal(read.content[0].text, "hello");
    await agent.result("write_file", { path: site("b.tmp"), content: "scratch" });
    const denied = await agent.call("move_file", { source: site("a.txt"), destination: site("c") });
    assert.equal(denied.code, "policy_denied");
    assert.equal(existsSync(site("index.html")), false);

    await answer(workspace, gate);
    assert.notEqual((await held).isError, true);
    assert.deepEqual(
      ["index.html", "b.tmp", "a.txt"].map((name) => workspace.read(`site/${name}`)),
      ["new", "scratch", "hello"],
    );
  }
  const runs = await runsOf(workspace);
  assert.deepEqual(runs.map(({ name, status }) => `${name} ${status}`), [
    "fs: write_file passed",
    "fs passed",
  ]);
  const [ofCall, ofSession] = await Promise.all(runs.map(({ id }) => entriesOf(workspace, id)));
  const types = (entries) => entries.map(({ type }) => type).join(" ");
  assert.equal(types(ofSession), "start note read intent result denied stop");
  assert.equal(types(ofCall), "start gate stop resume decision intent result stop");
  assert.doesNotMatch(JSON.stringify(ofSession), /hello|scratch/);
  await assertWhole(workspace);
});

Deno.test("an approval outlives the call and the proxy, and is for one exact call", async () => {
  using workspace = new Workspace();
  const args = wrap(FAKE_SERVER, "--approve-writes", "--approval-wait", "0");
  let held;
  {
    await using agent = connectRaw(workspace, args);
    held = envelopeOf(await agent.ask(toolCall(1, "deploy", { app: "a", to: "prod" })));
    assert.match(held.hint, /evidence approve --token ev_.*same call again/);
  }
  const token = held.requiresApproval.resumeToken;
  const resumed = await workspace.run(["resume", "--token", token, "--approve", "yes"]);
  assert.match(resumed.json.error, /only the proxy can make it/);

  await using agent = connectRaw(workspace, args);
  const other = envelopeOf(await agent.ask(toolCall(1, "deploy", { app: "b", to: "prod" })));
  assert.equal(other.status, "needs_approval");
  await agent.send(toolCall(2, "deploy", { to: "prod", app: "a" }));
  await agent.send(toolCall(3, "deploy", { to: "prod", app: "a" }));
  assert.equal(textOf(await agent.next()), "deploy is done");
  assert.equal(envelopeOf(await agent.next()).status, "needs_approval");
  await answer(workspace, other, "reject");
  const rejected = envelopeOf(await agent.ask(toolCall(4, "deploy", { app: "b", to: "prod" })));
  assert.deepEqual([rejected.code, timesCalled(workspace, "deploy")], ["rejected", 1]);
});

Deno.test("a client that times out on an approved call gets its reply on the retry", async () => {
  const policy = "version: 1\ndefault: approve\nbudgets: { writes: 1 }";
  using workspace = new Workspace({ "policy.yaml": policy });
  await using agent = connectRaw(workspace, wrap(FAKE_SERVER, "--policy", "policy.yaml"));
  await agent.send(toolCall(1, "slow"));
  await answer(workspace, await pendingGate(workspace));
  await until(() => timesCalled(workspace, "slow") === 1);
  await agent.send(cancel(1));
  await agent.send({ jsonrpc: "2.0", method: "release" });
  const reply = await agent.ask(toolCall(2, "slow"));
  assert.deepEqual([reply.id, textOf(reply)], [2, "slow is done"]);
  assert.equal(timesCalled(workspace, "slow"), 1);
  assert.doesNotMatch(received(workspace), /cancelled/);
});

Deno.test("held calls share the session's budgets and order rules, and expire", async () => {
  using workspace = new Workspace({
    "policy.yaml": `version: 1
rules:
  - { match: { tool: test }, access: read }
  - { match: { tool: deploy }, only_after: { tool: test }, then: approve }
  - { match: { tool: brief }, then: approve, expires: 1ms }
budgets: { writes: 1 }`,
  });
  const args = wrap(FAKE_SERVER, "--policy", "policy.yaml", "--approval-wait", "0");
  await using agent = connectRaw(workspace, args);
  let id = 0;
  const call = (tool, args?) => agent.ask(toolCall(++id, tool, args));
  const lapsed = envelopeOf(await call("brief"));
  assert.notEqual(envelopeOf(await call("brief")).run, lapsed.run);

  await call("test", { fail: true });
  assert.match(envelopeOf(await call("deploy")).error, /only after/);
  await call("test");
  for (const n of [1, 2]) await answer(workspace, envelopeOf(await call("deploy", { n })));
  assert.equal(textOf(await call("deploy", { n: 1 })), "deploy is done");
  assert.match(envelopeOf(await call("deploy", { n: 2 })).error, /used its 1 writes/);
  assert.match(envelopeOf(await call("other")).error, /used its 1 writes/);
});

Deno.test("a client with elicitation is asked about a held call", async () => {
  using workspace = new Workspace({ "policy.yaml": FILES_POLICY, "site/a.txt": "" });
  const args = wrap([...FILESYSTEM_SERVER, workspace.path("site")], "--policy", "policy.yaml");
  await using agent = await connect(workspace, args, ({ message }) => ({
    action: "accept",
    content: { approve: message.includes('"content": "good"') },
  }));
  const path = workspace.path("site/a.txt");
  await agent.result("write_file", { path, content: "good" });
  const refused = await agent.call("write_file", { path, content: "bad" });
  assert.deepEqual([refused.code, workspace.read("site/a.txt")], ["rejected", "good"]);
  const [{ decision }] = await entriesOf(workspace, refused.run, "decision");
  assert.equal(decision.via, "elicitation");
});

Deno.test("all else passes byte for byte, and nothing ambiguous reaches the server", async () => {
  using workspace = new Workspace({
    "policy.yaml": "version: 1\nrules: [{ match: { tool: drop }, then: deny }]",
  });
  workspace.env.EVIDENCE_KEY = "ab".repeat(32);
  await using agent = connectRaw(workspace, wrap(FAKE_SERVER, "--policy", "policy.yaml"));
  const drop = JSON.stringify(toolCall(9, "drop"));
  for (
    const line of [
      `[${drop}]`,
      `${drop} ${drop}`,
      `\uFEFF${drop}`,
      `{"method":"x","params":\r${drop}\r}`,
      drop.replace('"name":"drop"', '"name":"drop","n\\u0061me":"look"'),
      drop.replace('"name":"drop"', '"name":"look","Name":"drop"'),
      drop.replace('"name":"drop"', '"name":["drop"]'),
      drop.replace('"drop"', '"drop\\u0000"'),
      drop.replace('"drop"', '"drop "'),
      drop.replace('"params"', '"method":"ping","params"'),
      drop.replace('"method"', '"METHOD"'),
      drop.replace('"params"', '"params":{"name":"look"},"paramſ"'),
      drop.replace('"tools/call"', '["tools/call"]'),
      drop.replace("tools/call", "Tools/Call"),
      drop.replace('"id":9,', ""),
      JSON.stringify(toolCall(9, "look", { path: "a", PATH: "b" })),
      `${"[".repeat(5000)}${"]".repeat(5000)}`,
      Uint8Array.of(0x22, 0xff, 0x22, 0x0a),
    ]
  ) {
    const [{ error }] = [await agent.ask(line)].flat();
    assert.equal(error?.data.code, "bad_message", String(line));
  }
  const escaped = await agent.ask(drop.replace("tools/call", "tools\\/c\\u0061ll"));
  assert.equal(envelopeOf(escaped).code, "policy_denied");
  assert.equal(received(workspace), "");

  const odd = '{ "method" : "made/up", "params": {"n": 1.0, "s": "\\u00e9é"}, "id": 1e400 }';
  const lines = [
    JSON.stringify({ method: "say", params: { line: odd } }),
    ` { "jsonrpc":"2.0", "id": 12345678901234567890, "result": {"a": 1.50} } `,
    JSON.stringify([PING]),
    '{"id":1, "method":"tools/call", "params":{"name":"numbers", "arguments":{"n":1.0}}}',
  ];
  for (const line of lines) await agent.send(line);
  assert.equal(await agent.line(), odd);
  assert.equal(await agent.line(), '[{"jsonrpc":"2.0","id":"ping","result":{}}]');
  assert.equal(
    await agent.line(),
    '{ "id": 1, "jsonrpc": "2.0", "result": {"content":[],"big":12345678901234567890,"one":1.0} }',
  );
  assert.equal(received(workspace), `${lines.join("\n")}\n`);

  await agent.send(toolCall(2, "env"));
  const { code, rest } = await agent.end();
  assert.equal(code, 0);
  assert.match(rest, /HOME/);
  assert.doesNotMatch(rest, /EVIDENCE_(KEY|STORE|OUTER)|DENO_NO_PACKAGE_JSON/);
});

Deno.test("a server that dies leaves protocol errors and a whole journal", async () => {
  using workspace = new Workspace();
  await using agent = connectRaw(workspace, wrap(FAKE_SERVER));
  await agent.send(toolCall(1, "slow"));
  await until(() => timesCalled(workspace, "slow") === 1);
  assert.match((await agent.ask({ ...PING, id: 1 })).error.message, /still open/);
  await agent.send(cancel(1));
  await agent.send({ jsonrpc: "2.0", id: 2, method: "never/answered" });
  await agent.send(toolCall(3, "die"));
  const replies = [await agent.next(), await agent.next()];
  assert.deepEqual(replies.map(({ id, error }) => [id, error.code, error.data.code]), [
    [3, -32603, "outcome_unknown"],
    [2, -32603, "server_gone"],
  ]);
  assert.equal((await agent.child.status).code, 1);
  assert.match((await agent.end()).stderr, /the wrapped server exited \(status 7\)/);
  assert.match(received(workspace), /notifications\/cancelled/);
  const [run] = await runsOf(workspace);
  const results = await entriesOf(workspace, run.id, "result");
  assert.deepEqual([run.status, ...results.map(({ outcome }) => outcome)], [
    "failed",
    "unknown",
    "unknown",
  ]);
  await assertWhole(workspace);

  const missing = await workspace.run(wrap(["no-such-server"]));
  assert.equal(missing.code, 2);
  assert.match(missing.stderr, /cannot start no-such-server/);
});

Deno.test("SIGTERM answers the calls in flight and seals the session", async () => {
  using workspace = new Workspace();
  await using agent = connectRaw(workspace, wrap(FAKE_SERVER));
  await agent.send(toolCall(1, "slow"));
  await until(() => timesCalled(workspace, "slow") === 1);
  agent.child.kill("SIGTERM");
  assert.equal((await agent.next()).error.data.code, "outcome_unknown");
  assert.equal((await agent.child.status).code, 0);
  await assertWhole(workspace);
});

Deno.test("lines survive any chunking, and a repeated key is found at any depth", async () => {
  const bytes = (text) => new TextEncoder().encode(text);
  await fc.assert(
    fc.asyncProperty(fc.array(fc.json()), fc.integer({ min: 1, max: 9 }), async (texts, size) => {
      const all = bytes(texts.map((text) => `${text}\n`).join(""));
      const starts = Array.from({ length: Math.ceil(all.length / size) }, (_, at) => at * size);
      const chunks = ReadableStream.from(starts.map((at) => all.slice(at, at + size)));
      const lines = await Array.fromAsync(readLines(chunks));
      assert.deepEqual(lines, texts.map((text) => bytes(`${text}\n`)));
    }),
    { seed: 7, numRuns: 50 },
  );
  fc.assert(
    fc.property(fc.json(), fc.string({ unit: "binary" }), (value, key) => {
      const member = `${JSON.stringify(key)}:${value}`;
      const kind = (members) => readClientLine(bytes(`{"params":[${value},{${members}}]}\n`)).kind;
      assert.deepEqual([kind(member), kind(`${member},${member}`)], ["other", "refused"]);
    }),
    { seed: 7 },
  );
});
