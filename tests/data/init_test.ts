import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import ts from "typescript";
import { inBothLanguages } from "../support/both-languages.ts";
import { Workspace } from "../support/cli.ts";
import { serve } from "../support/http.ts";

inBothLanguages("the starter runs, and asks before it posts", async (language) => {
  using workspace = new Workspace();
  await using server = serve();
  assert.equal((await workspace.run(["init", "new/ops", "--lang", language])).code, 0);
  const script = `new/ops/main.${language}`;
  assert.equal((await workspace.tool([script])).output.release.version, "1.0.0");
  const paused = await workspace.tool([script, "--", server.url]);
  assert.deepEqual(server.calls(), []);
  assert.equal((await workspace.resume(paused)).output.status, 200);
  assert.deepEqual(JSON.parse(server.seen[0].body), paused.requiresApproval.context);
});

Deno.test("the starter's checks pass", async () => {
  using workspace = new Workspace();
  await workspace.run(["init"]);
  const { code, stdout, stderr } = await workspace.run(["checks.yaml"]);
  assert.equal(code, 0, stdout + stderr);
});

Deno.test("the starter and every module's example type-check under the written settings", async () => {
  using workspace = new Workspace();
  await workspace.run(["init"]);
  workspace.write("typed.ts", Deno.readTextFileSync(`${import.meta.dirname}/scripts/typed.ts`));
  const { modules } = JSON.parse(
    Deno.readTextFileSync(`${import.meta.dirname}/../../dist/assets/reference.json`),
  );
  for (const { name, examples } of modules) {
    examples.forEach((code, at) => workspace.write(`examples/${name}-${at}.ts`, code));
  }
  const { fileNames, options } = ts.parseJsonConfigFileContent(
    JSON.parse(workspace.read("tsconfig.json")),
    ts.sys,
    workspace.dir,
  );
  assert.ok(fileNames.includes(workspace.path("main.ts")));
  const program = ts.createProgram(fileNames, { ...options, skipDefaultLibCheck: true });
  const host = {
    getCurrentDirectory: () => workspace.dir,
    getCanonicalFileName: String,
    getNewLine: () => "\n",
  };
  assert.equal(ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host), "");
});

Deno.test("the Lua annotations are Lua, and name only what exists", async () => {
  using workspace = new Workspace();
  await workspace.run(["init"]);
  const [library] = JSON.parse(workspace.read(".luarc.json"))["workspace.library"];
  const annotated = (file) => workspace.read(`${library}/${file}`);
  const functions = (text) => [...text.matchAll(/^function ([\w.]+)\(/gm)].map(([, name]) => name);
  const block = (text, prelude = "") =>
    `do\nlocal function unused()\n${text}\nend\n${prelude}\n${
      functions(text).map((name) => `assert(${name}, "${name} is missing")`).join("\n")
    }\nend`;
  const modules = [...Deno.readDirSync(workspace.path(`${library}/evidence`))].map(({ name }) =>
    block(
      annotated(`evidence/${name}`),
      `local M = require("evidence.${name.replace(".lua", "")}")`,
    )
  );
  assert.ok(functions(annotated("builtins.lua")).includes("crypto.jwt_sign"));
  assert.match(annotated("builtins.lua"), /^---@overload fun\(\): any\nfunction Task:await\(\)/m);
  assert.match(annotated("builtins.lua"), /^_SERVER_PORT = /m);
  workspace.write("all.lua", [block(annotated("builtins.lua")), ...modules].join("\n"));
  const { code, stderr } = await workspace.run(["all.lua"]);
  assert.equal(code, 0, stderr);
});

Deno.test("init keeps the user's files, and updates its own", async () => {
  const mine = {
    "main.ts": "mine",
    "tsconfig.json": "{}",
    ".evidence-types/lua/builtins.lua": "-- mine",
  };
  const mark = createHash("sha256").update("old").digest("hex").slice(0, 16);
  const outdated = `// Generated (${mark}). \`evidence init\` updates it.\nold`;
  using workspace = new Workspace({ ...mine, ".evidence-types/evidence.d.ts": outdated });
  const { stdout } = await workspace.run(["init"]);
  for (const [name, text] of Object.entries(mine)) assert.equal(workspace.read(name), text);
  assert.match(stdout, /kept +tsconfig.json \(for the editor types, add/);
  assert.match(workspace.read(".evidence-types/evidence.d.ts"), /declare module "evidence"/);

  const refused = await workspace.run(["init", "main.ts"]);
  assert.equal(refused.code, 2);
  assert.match(refused.stderr, /cannot write to main.ts/);
});
