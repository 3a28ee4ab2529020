import assert from "node:assert/strict";
import { Workspace } from "../support/cli.ts";
import { serve } from "../support/http.ts";

const script = (name) => `${import.meta.dirname}/scripts/${name}.lua`;
const env = { GREETING: "hello" };

Deno.test("bytes, integers, floats and empty tables cross the bridge unchanged", async () => {
  using workspace = new Workspace();
  const input = '{"big":9007199254740993,"empty":{},"whole":2.0}';
  const flags = ["--mode", "tool", "--input", input];
  const { stdout } = await workspace.run([
    "run",
    ...flags,
    script("values"),
    "--",
    "one",
    "two words",
  ]);
  assert.match(stdout, /"output":{"big":9223372036854775807,"list":\[\],"object":{},"whole":1\.0}/);
});

Deno.test("effects wait anywhere that Lua can yield, and are refused unsent elsewhere", async () => {
  using workspace = new Workspace();
  await using server = serve();
  const { code, stderr } = await workspace.run([script("waiting"), server.url], { env });
  assert.equal(code, 0, stderr);
  assert.deepEqual([...new Set(server.calls())], ["GET /"]);
});

Deno.test("io, os and print behave as Lua's own", async () => {
  using workspace = new Workspace();
  const stdin = "12 rest\nsecond\nlast";
  const { code, stdout, stderr } = await workspace.run([script("library")], { env, stdin });
  assert.equal(code, 0, stderr);
  assert.equal(stdout, "from a child\na\t1\t2.0\tnil\tb\nno end then\n");
  assert.match(stderr, /^aside$/m);
  assert.equal(workspace.read("left-open"), "kept");
  assert.equal(workspace.read("pipe-left-open"), "sent");
});

Deno.test("no part of Lua's library goes round a policy", async () => {
  using workspace = new Workspace({
    "kept": "original",
    "secret.txt": "return 'read'",
    "main.lua": `
      local refusals = {}
      for name, attempt in pairs({
        create = function() return io.open("made", "w") end,
        update = function() return io.open("kept", "r+"):write("x"):close() end,
        output = function() return io.output("made") end,
        popen = function() return io.popen("touch made") end,
        execute = function() return require("os").execute("touch made") end,
        remove = function() return os.remove("kept") end,
        rename = function() return os.rename("kept", "made") end,
        tmpfile = io.tmpfile,
        require = function() package.path = "./?.txt" return require("secret") end,
      }) do
        refusals[name] = pcall(attempt)
      end
      return refusals`,
  });
  const { output } = await workspace.tool(["--readonly", "main.lua"]);
  assert.deepEqual(Object.values(output), Array(9).fill(false), JSON.stringify(output));
  assert.equal(workspace.read("kept"), "original");
  assert.throws(() => workspace.read("made"));
});

Deno.test("a write through io pauses for approval, and no pcall sees the pause", async () => {
  using workspace = new Workspace({
    "main.lua": `return { pcall(function() return io.open("made", "w"):write("x"):close() end) }`,
  });
  let envelope = await workspace.tool(["--approve-writes", "main.lua"]);
  assert.equal(envelope.status, "needs_approval");
  assert.throws(() => workspace.read("made"));
  while (envelope.status === "needs_approval") envelope = await workspace.resume(envelope);
  assert.deepEqual(envelope.output, [true, true]);
  assert.equal(workspace.read("made"), "x");
});

Deno.test("a file that is replaced during a pause is read to its old end, and not written", async () => {
  using workspace = new Workspace({
    "hosts": "a\nb\n",
    "main.lua": `
      local report, seen = io.open("report", "w"), ""
      report:write("head"):flush()
      for host in io.lines("hosts") do
        if host == "a" then approve("Go?") end
        seen = seen .. host
      end
      return { seen, select(2, pcall(report.close, report:write("tail"))) }`,
  });
  const paused = await workspace.tool(["main.lua"]);
  for (const name of ["hosts", "report"]) {
    workspace.write("new", "another file\n");
    Deno.renameSync(workspace.path("new"), workspace.path(name));
  }
  const { output } = await workspace.resume(paused);
  assert.equal(output[0], "ab");
  assert.match(output[1], /^main.lua:8: report: the file was moved, removed or replaced/);
  assert.equal(workspace.read("report"), "another file\n");
});

Deno.test("a resume repeats pairs, addresses, collection, chance and the clock", async () => {
  using workspace = new Workspace({
    "main.lua": Deno.readTextFileSync(script("replay")),
    "helper.lua": "sleep(0) return 'as it was'",
  });
  await using server = serve();
  const paused = await workspace.tool(["main.lua", "--", server.url]);
  const seen = paused.requiresApproval.context;
  assert.notEqual(seen.collected, "");
  workspace.write("helper.lua", "return 'edited'");
  assert.deepEqual((await workspace.resume(paused)).output, { ok: true, answer: true, seen });
  assert.equal(workspace.read("log"), "before\nafter\n");
  assert.equal(server.seen.length, 5);

  const another = (await workspace.tool(["main.lua", "--", server.url])).requiresApproval.context;
  assert.notEqual(another.random, seen.random);
  // Paused runs depend on this order: a Lua build that changes it needs a new protocol version.
  assert.equal(another.named.slice(0, 30), "50 135 87 44 108 165 16 83 7 9");
});

Deno.test("require searches beside the script, then the paths, then the embedded modules", async () => {
  const names = ["a", "b", "c", "d"];
  const places = ["app/assay", "path/assay", "modules", "shared"];
  const files = places.flatMap((place, rank) =>
    names.slice(0, rank + 1).map((name) => [`${place}/${name}.lua`, `return "${place}"`])
  );
  using workspace = new Workspace({
    ...Object.fromEntries(files),
    ".home/.assay/modules/d.lua": "return 'home'",
    "shared/grafana.lua": "return 'overridden'",
    "app/lib/init.lua": "COUNT = (COUNT or 0) + 1 return ...",
    "app/loop.lua": "require('loop')",
    "app/main.lua": `
      local found = {}
      for _, name in ipairs({ "assay.a", "assay.b", "assay.c", "assay.d", "lib", "lib" }) do
        found[#found + 1] = require(name)
      end
      package.preload.early = function() return "preload" end
      return { table.concat(found, " "), COUNT, (require("early")), require("evidence.grafana") == "overridden",
        select(2, pcall(require, "loop")), select(2, pcall(require, "assay.nope")), (select(2, pcall(require, "nope"))) }`,
  });
  const run = async (env) => {
    const envelope = await workspace.tool(["app/main.lua"], {
      env: { LUA_PATH: "path/?.lua", ...env },
    });
    return envelope.output ?? assert.fail(envelope.error);
  };
  const [found, count, early, overridden, loop, noStdlib, noModule] = await run({
    EVIDENCE_MODULES_PATH: "shared",
    ASSAY_MODULES_PATH: "elsewhere",
  });
  assert.deepEqual([found, count, early, overridden], [
    `${places.join(" ")} lib lib`,
    1,
    "preload",
    true,
  ]);
  assert.match(loop, /^app\/loop.lua:1: module 'loop' requires itself/);
  assert.match(noStdlib, /module 'assay.nope' not found.*no embedded stdlib file: nope.lua/s);
  assert.match(noModule, /module 'nope' not found.*not an assay\.\* module/s);
  assert.match((await run({ ASSAY_MODULES_PATH: "shared" }))[0], /modules shared/);
  assert.match((await run({}))[0], /modules home/);
});

Deno.test("os.exit ends the run, past any pcall, and flushes files", async () => {
  using workspace = new Workspace({
    "main.lua":
      `io.open("out", "w"):write(arg[1])\npcall(os.exit, tonumber(arg[1]))\nprint("after")`,
  });
  for (const [status, code, stderr] of [["0", 0, /^/], ["7", 1, /main.lua:2: .*os.exit\(7\)/]]) {
    const result = await workspace.run(["main.lua", status]);
    assert.deepEqual([result.code, result.stdout, workspace.read("out")], [code, "", status]);
    assert.match(result.stderr, stderr);
  }
});

Deno.test("a script reads the same with a #! line, a byte-order mark, CRLF or UTF-16", async () => {
  const source = '\uFEFF#!/usr/bin/env evidence\r\nerror([[é\r\n]] .. "x")';
  const wide = new Uint8Array(Uint16Array.from(source, (unit) => unit.charCodeAt(0)).buffer);
  using workspace = new Workspace({ "narrow.lua": source, "wide.lua": wide });
  for (const file of ["narrow.lua", "wide.lua"]) {
    assert.equal((await workspace.tool([file])).error, `${file}:2: é\nx`);
  }
});

Deno.test("a script in a legacy code page keeps its bytes, with a warning", async () => {
  const source = Uint8Array.from('\nprint(("é"):byte())', (letter) => letter.charCodeAt(0));
  using workspace = new Workspace({ "main.lua": source });
  const { stdout, stderr } = await workspace.run(["main.lua"]);
  assert.equal(stdout, "233\n");
  assert.match(stderr, /main.lua:2: not UTF-8/);
});

Deno.test("log takes any value, and ignores further arguments", async () => {
  using workspace = new Workspace({
    "main.lua": `
      local named = setmetatable({}, { __tostring = function() return "named" end })
      log.info(nil) log.info(2.0, _G) log.warn({ a = 1 }) log.error(named) log.info(print)`,
  });
  const lines = (await workspace.run(["main.lua"])).stderr.trim().split("\n");
  const messages = lines.map((line) => line.split(/ +/)[2]);
  assert.deepEqual(messages, ["nil", "2.0", '{"a":1}', "named", "function:"]);
});

Deno.test("require searches where it did before a pause, whatever the new environment", async () => {
  using workspace = new Workspace({
    "first/tool.lua": "return 'first'",
    "second/tool.lua": "return 'second'",
    "second/other.lua": "return 'set by the script'",
    "main.lua": `
      local tool = require("assay.tool")
      env.set("ASSAY_MODULES_PATH", "second")
      table.sort({ 1, 2 }, function() fs.write("made", tool) end)
      return { tool, (require("assay.other")) }`,
  });
  const options = { env: { ASSAY_MODULES_PATH: "first" } };
  const paused = await workspace.tool(["--approve-writes", "main.lua"], options);
  assert.deepEqual((await workspace.resume(paused)).output, ["first", "set by the script"]);
  assert.equal(workspace.read("made"), "first");
});
