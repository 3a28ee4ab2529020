import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { finished, until, Workspace } from "../support/cli.ts";
import { serve } from "../support/http.ts";
import { never, statuses, writeChecks } from "./support.ts";

/** Its `/wait` does not answer while `stop` runs a command and sends it a signal there. */
function stoppable(space: Workspace) {
  let isHanging = false;
  const server = serve(({ path }) => path === "/wait" && isHanging ? never() : new Response());
  const count = (call) => server.calls().filter((seen) => seen.endsWith(call)).length;
  async function stop(args, signal: Deno.Signal = "SIGTERM") {
    isHanging = true;
    const before = count("/wait");
    const child = space.spawn(args);
    await until(() => count("/wait") > before);
    child.kill(signal);
    await finished(child);
    isHanging = false;
  }
  const check = (name, more = {}) => ({
    name,
    type: "http",
    url: `${server.url}/${name}`,
    ...more,
  });
  return Object.assign(server, { stop, count, check });
}

Deno.test("a continued run repeats a finished write only after a yes, each time", async () => {
  using space = new Workspace();
  await using server = stoppable(space);
  const { check, count } = server;
  space.write("w.ts", `await fetch("${server.url}/script", { method: "POST" });`);
  space.write("r.ts", `await fetch("${server.url}/reader");`);
  const file = writeChecks(space, [
    check("post", { method: "POST" }),
    check("safe", { method: "POST", idempotent: true }),
    { name: "migrate", type: "command", command: "echo x >> log" },
    { name: "writer", type: "script", file: "w.ts" },
    { name: "reader", type: "script", file: "r.ts" },
    check("wait"),
  ]);
  const args = ["--run-id", "job", file];
  const counts = () => [count("/post"), count("/script"), space.read("log"), count("/safe")];
  await server.stop(args, "SIGKILL");
  const asked = await space.tool(args);
  const { context, resumeToken } = asked.requiresApproval;
  assert.deepEqual(context.checks.map(({ name }) => name), ["post", "migrate", "writer"]);
  assert.deepEqual(context.checks[1].wrote, ["echo x >> log"]);
  assert.deepEqual(counts(), [1, 1, "x\n", 1]);

  await server.stop(["resume", "--token", resumeToken, "--approve", "yes"]);
  assert.deepEqual(counts(), [2, 2, "x\nx\n", 2]);
  const { ok, output } = await space.resume(await space.tool(args), "no");
  assert.deepEqual([ok, ...statuses(output)], [
    false,
    "post skipped",
    "safe passed",
    "migrate skipped",
    "writer skipped",
    "reader passed",
    "wait passed",
  ]);
  assert.deepEqual(counts(), [2, 2, "x\nx\n", 3]);
  assert.equal((await space.run(["verify"])).code, 0);
});

Deno.test("a write in doubt is asked about, even if a script would now word it otherwise", async () => {
  using space = new Workspace();
  await using server = stoppable(space);
  space.write(
    "w.ts",
    `await fetch("${server.url}/wait", { method: "POST", body: \`\${Date.now()}\` });`,
  );
  const cases = {
    in_doubt: server.check("wait", { method: "POST" }),
    gate: { name: "writer", type: "script", file: "w.ts" },
  };
  for (const [kind, check] of Object.entries(cases)) {
    const args = ["--run-id", kind, writeChecks(space, [check])];
    await server.stop(args, "SIGKILL");
    const asked = await space.tool(args);
    assert.equal(asked.requiresApproval.kind, kind);
    assert.equal((await space.resume(asked, "no")).ok, false);
  }
  assert.equal(server.count("POST /wait"), 2);
});

Deno.test("a run that timed out goes on with the new command's limit and reports", async () => {
  using space = new Workspace();
  const check = { name: "slow", type: "command", command: "sleep 0.2", idempotent: true };
  const args = ["--run-id", "job", writeChecks(space, [check], { timeout: "50ms" })];
  assert.equal((await space.run(args)).json.stopped, "timeout");
  const flags = ["--timeout", "1m", "--format", "tap", "--report", "json=r.json"];
  assert.match((await space.run([...args, ...flags])).stdout, /^ok 1 - slow$/m);
  assert.equal(JSON.parse(space.read("r.json")).passed, true);
});

Deno.test("a run that pauses leaves no earlier run's report", async () => {
  using space = new Workspace({ "r.tap": "1..1\nok 1\n" });
  const file = writeChecks(space, [{ name: "go", type: "approval" }]);
  const asked = await space.tool([file, "--report", "tap=r.tap"]);
  assert.equal(existsSync(space.path("r.tap")), false);
  await space.resume(asked, "no");
  assert.match(space.read("r.tap"), /^not ok 1 - go$/m);
});

Deno.test("an envelope that cannot hold every result keeps the verdict and the failures", async () => {
  using space = new Workspace();
  const many = (count, kind, more) =>
    Array.from({ length: count }, (_, at) => ({
      name: `${kind} ${at} ${"é".repeat(2000)}`,
      type: "file",
      path: ".",
      ...more,
    }));
  const file = writeChecks(space, [
    ...many(20, "fine", {}),
    ...many(150, "soft", { path: "gone", severity: "warn" }),
    { name: "last", type: "file", path: "gone" },
  ]);
  const { ok, truncated, output } = await space.tool([file, "--report", "json=r.json"]);
  assert.deepEqual([ok, truncated, output.passed], [false, true, false]);
  assert.equal(output.checks.at(-1).name, "last");
  assert.deepEqual(output.omitted, { passed: 20, warned: 151 - output.checks.length, failed: 0 });
  const bytes = new TextEncoder().encode(JSON.stringify(output)).length;
  assert.ok(bytes > 500 * 1024 && bytes <= 512 * 1024);
  assert.equal(JSON.parse(space.read("r.json")).checks.length, 171);
});

Deno.test("resume --timeout takes the place of a file's limit, longer or shorter", async () => {
  const file = (limit: string, seconds: number) =>
    `{ timeout: ${limit}, checks: [{ name: ask, type: approval, prompt: Go? },
      { name: slow, type: command, command: sleep ${seconds} }] }`;
  using space = new Workspace({ "short.yaml": file("2s", 2.2), "long.yaml": file("1h", 600) });
  const [longer, shorter] = await Promise.all([
    space.resume(await space.tool(["short.yaml"]), "yes", ["--timeout", "1m"]),
    space.resume(await space.tool(["long.yaml"]), "yes", ["--timeout", "1s"]),
  ]);
  assert.equal(longer.status, "ok", longer.error);
  assert.deepEqual(shorter.output.checks.map(({ status }) => status), ["passed", "timeout"]);
});
