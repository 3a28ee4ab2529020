/** A plain script runs as a function, and must behave as the module that it is. */
import fc from "fast-check";
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import vm from "node:vm";
import { ROOT, until, Workspace } from "../support/cli.ts";
import { THOROUGH } from "../support/needs.ts";
import { database, entriesOf, pause } from "./support.ts";

// The guest's channel takes this as it loads.
Object.assign(globalThis, { postMessage() {} });
const { compilePlainScript } = await import("../../src/sandbox/js/plain-script.ts");

const HEADS = [
  'import { log } from "evidence";',
  "import { log as say, http, } from 'evidence'",
  'import {\n  fs,\n  log,\n} from "evidence";',
  'import * as all from "evidence"',
  'import whole from "evidence";',
  'import { nothing } from "evidence";',
  'import { log } from "evidence" with { type: "json" };',
  'import fs from "node:fs";',
  "#!/usr/bin/env evidence",
  '// import { http } from "evidence";',
  '/* a\nimport { http } from "evidence";\n*/',
  "",
];

const PIECES = [
  ...[
    "export default",
    "export default",
    "export default 1",
    "export default [typeof a, typeof log]",
  ],
  ...["export default function", "export default async function f() { return 2 }", "export {}"],
  ...[
    "export default class {}",
    "export default () => 3",
    "export default /* c */ function g() {}",
  ],
  ...["let a = 1", "var a", "function a() {}", "const log = 2", "a = 5", "log = 1", "typeof g"],
  ...["await 1", "await (2)", "for await (const b of []);", "function h() { await (1) }", "return"],
  ...[
    "if (0)",
    "else",
    "l:",
    "{",
    "}",
    "(",
    ")",
    "()",
    "[1]",
    "`",
    "/*",
    "*/",
    "//",
    "'",
    ",",
    "+",
  ],
  ...["this", "arguments", "new.target", "yield", "<!--", "-->", "with ({}) {}", "010", "throw 4"],
  ...["import.meta", 'import("node:fs")', 'export * from "node:fs"', "async", "(function () {})"],
];

const joined = (pieces: string[], maxLength: number) =>
  fc.array(fc.tuple(fc.constantFrom(...pieces), fc.constantFrom("\n", "\n", ";\n", " ")), {
    maxLength,
  }).map((parts) => parts.flat().join(""));

/** With the number of microtasks that it took, on which the order of effects can depend. */
async function outcomeOf(entry) {
  let ticks = 0;
  const counted = (async () => {
    while (++ticks < 12) await 0;
  })();
  try {
    const namespace = await entry.evaluate() ?? entry.namespace;
    return [ticks, "default" in namespace, String(namespace.default).replace(/^.*?\(/s, "")];
  } catch (error) {
    return [error?.name ?? error];
  } finally {
    await counted;
  }
}

Deno.test("whatever is taken for a plain script is a module, with the same result", async () => {
  const exports = { default: {}, fs: {}, http: {}, log: {} };
  const evidence = new vm.SyntheticModule(Object.keys(exports), () => {
    for (const name in exports) evidence.setExport(name, exports[name]);
  });
  let taken = 0;
  await fc.assert(
    fc.asyncProperty(joined(HEADS, 2), joined(PIECES, 4), async (head, body) => {
      const plain = compilePlainScript("/a.js", head + body);
      if (!plain) return;
      taken++;
      const module = new vm.SourceTextModule(head + body);
      await module.link((specifier) => {
        assert.equal(specifier, "evidence");
        return evidence;
      });
      assert.deepEqual(
        await outcomeOf({ evaluate: () => plain.run(...plain.imports.map(() => exports)) }),
        await outcomeOf(module),
      );
    }),
    { seed: 5, numRuns: THOROUGH ? 1_000_000 : 20_000 },
  );
  assert.ok(taken > 500, `only ${taken} were plain`);
});

const SCRIPTS = [
  'import { args } from "evidence"\nexport default { args, self: typeof this }',
  'import {\n  log,\n} from "evidence";\n\nexport default async function main() {\n  log.nothing();\n}',
  'import * as k8s from "evidence/k8s";\nexport default [Object.keys(k8s), k8s[Symbol.toStringTag]];',
  '// one\nimport * as k8s from "evidence/k8";',
  "const text = `\nexport default 1`;\nthrow new Error(text);",
  "export default [typeof Deno, typeof process, typeof postMessage, typeof Worker];",
  'export default (() => {}).constructor("return 1")();',
  "const pick = (value) => value;\nconst T = 1;\nexport default pick<T>(7);",
  "const functions = () => 3;\nexport default functions()\n{}",
  "export default 1, b = 3;",
  "let n = 0;\n(async () => { while (++n < 9) await 0; })();\nexport default () => n;",
  "let n = 0;\n(async () => { while (++n < 9) await 0; })();\nawait 0;\nexport default () => n;",
  "let n = 0;\nwhile (n < 3) n++;\nexport default n > 2 ? [n].map((one) => one) : 0;",
];

Deno.test("a script gives the same envelope as a function and as a module", async () => {
  using w = new Workspace();
  for (const source of SCRIPTS) {
    const envelopes = [];
    // The word alone makes it a module.
    for (const ending of ["", "\n// import"]) {
      w.write("a.ts", source + ending);
      const { run: _run, ...envelope } = await w.tool(["a.ts", "--", "one"]);
      envelopes.push(envelope);
    }
    assert.deepEqual(envelopes[0], envelopes[1], source);
  }
  w.write("a.ts", SCRIPTS[7]);
  assert.equal((await w.tool(["a.ts"])).output, 7);
});

Deno.test("a script that began while its journal failed to open has shown and done nothing", async () => {
  using w = new Workspace({
    "empty.ts": "",
    "a.ts": 'import { fs } from "evidence";\nconsole.log("ran");\nawait fs.write("made", "x");',
    "a.lua": 'print("ran") fs.write("made", "x")',
  });
  await w.run(["empty.ts"]);
  using store = database(w);
  store.exec("DELETE FROM evidence_checkpoints");
  for (const file of ["a.ts", "a.lua"]) {
    const { code, stdout, stderr } = await w.run([file]);
    assert.deepEqual([code, stdout], [3, ""]);
    assert.match(stderr, /^evidence: .*its log is damaged[^\n]*\n$/);
  }
  assert.throws(() => w.read("made"), Deno.errors.NotFound);
  assert.equal(store.prepare("SELECT COUNT(*) AS runs FROM evidence_runs").get().runs, 1);
});

Deno.test("the journal names each module that a script loaded, and none that it only mentions", async () => {
  using w = new Workspace({
    "a.ts": 'import * as k8s from "evidence/k8s";\nexport default "evidence/vault";',
    "a.lua": 'require("assay.k8s") return "assay.vault"',
    "spins.ts": 'import * as k8s from "evidence/k8s";\nwhile (true);',
  });
  const hash = createHash("sha256").update(Deno.readFileSync(`${ROOT}/dist/assets/stdlib/k8s.js`));
  const wanted = [["stdlib:k8s", `sha256:${hash.digest("hex")}`]];
  for (const args of [["a.ts"], ["a.lua"], ["--timeout", "2s", "spins.ts"]]) {
    const sources = (await entriesOf(w, (await w.tool(args)).run))
      .filter(({ type }) => type === "source");
    assert.deepEqual(sources.map(({ name, digest }) => [name, digest]), wanted);
  }
});

Deno.test("a script's clock starts once its journal is open, however long the store is busy", async () => {
  using w = new Workspace({
    "a.ts": "export default Date.now();",
    "a.lua": "return time() * 1000",
  });
  await w.run(["a.ts"]);
  using store = database(w);
  store.exec("BEGIN IMMEDIATE");
  const envelopes = [w.tool(["a.ts"]), w.tool(["a.lua"])];
  const locks = () => [...Deno.readDirSync(w.store)].filter(({ name }) => name.endsWith(".lock"));
  await until(() => locks().length === 2, "both runs to begin");
  await pause(300);
  const freedAt = Date.now();
  store.exec("ROLLBACK");
  for (const { output } of await Promise.all(envelopes)) assert.ok(Math.round(output) >= freedAt);
});
