import assert from "node:assert/strict";
import { Ajv } from "ajv";
import fc from "fast-check";
import { stringify } from "yaml";
import { UsageError } from "../../src/base/errors.ts";
import { YamlFile } from "../../src/base/yaml-file.ts";
import { loadCheckType } from "../../src/checks/check-type.ts";
import { compare, parseComparison } from "../../src/checks/comparison.ts";
import { checkSchema } from "../../src/checks/file-schema.ts";
import { schedule } from "../../src/checks/schedule.ts";
import { THOROUGH } from "../support/needs.ts";

const RUNS = { seed: 4, numRuns: THOROUGH ? 3000 : 300 };
const json = fc.json({ maxDepth: 3 }).filter((text) => !/__proto__|"<<"/.test(text))
  .map((text) => JSON.parse(text));

Deno.test("the reader gives back what another library wrote, as YAML and as JSON", () => {
  fc.assert(
    fc.property(json, (value) => {
      for (const write of [stringify, JSON.stringify]) {
        assert.deepEqual(new YamlFile(write({ value }), "f").value, { value });
      }
    }),
    RUNS,
  );
});

Deno.test("any text is read, or refused at a line and column", () => {
  const piece = fc.constantFrom(
    ..."a|: |- |\n|  |[|]|{|}|,|&a |*a|<<|? |'|\"|!|---|...|#|>|%".split("|"),
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 12 }), (pieces) => {
      try {
        new YamlFile(pieces.join(""), "f");
      } catch (error) {
        assert.ok(error instanceof UsageError, String(error));
        assert.match(error.message, /^f:[1-9]\d*:[1-9]\d*: /);
      }
    }),
    { ...RUNS, numRuns: RUNS.numRuns * 10 },
  );
});

Deno.test("a check that is read without a fault has only its keys, and editors accept it", async () => {
  const field = checkSchema(await loadCheckType("http"));
  const editorsAccept = new Ajv({ allowUnionTypes: true }).compile(field.schema);
  const word = fc.constantFrom("bearer", "warn", "2xx", "5s", "", 200, 1, null);
  const keys = ["type", "token", "env", "status", "headers", "contains", "toString"];
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      word,
      fc.array(tie("value"), { maxLength: 2 }),
      fc.dictionary(fc.constantFrom(...keys), tie("value"), { maxKeys: 2, noNullPrototype: true }),
    ),
  }));
  const key = fc.constantFrom("auth", "expect", "body", "headers", "needs", "severity", "toString");
  const outcomes = new Set();
  fc.assert(
    fc.property(key, value, (key, value) => {
      const check = { name: "a", type: "http", url: "http://a/", [key]: value };
      const issues = [];
      const read = field.read(check, [], issues);
      outcomes.add(issues.length === 0);
      for (const issue of issues) assert.equal(issue.path[0] ?? issue.keys[0], key);
      if (issues.length > 0) return;
      assert.deepEqual(Object.keys(read).sort(), Object.keys(check).sort());
      assert.ok(editorsAccept(check), JSON.stringify(check));
    }),
    RUNS,
  );
  assert.equal(outcomes.size, 2);
});

Deno.test("a value equals itself at any path, and a missing path fails under every operator", () => {
  const steps = fc.array(fc.oneof(fc.string(), fc.nat(2)), { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(steps, json, (steps, value) => {
      const document = steps.reduceRight(
        (inner, step) =>
          typeof step === "number" ? [...Array(step).fill(0), inner] : { [step]: inner },
        value,
      );
      const path = `.${steps.map((step) => `[${JSON.stringify(step)}]`).join("")}`;
      const passes = (rest) => compare(parseComparison(path + rest), document).passed;
      const literal = JSON.stringify(value);
      fc.pre(!/\d{16}/.test(literal));
      assert.deepEqual([passes(` == ${literal}`), passes(` != ${literal}`)], [true, false]);
      for (const operator of ["==", "!=", "<", "<=", ">", ">="]) {
        assert.equal(passes(`.absent ${operator} 0`), false);
      }
    }),
    RUNS,
  );
});

Deno.test("the schedule runs each item once, after its needs and within its limit", async () => {
  const graph = fc.array(fc.record({ rank: fc.nat(9), needs: fc.array(fc.nat(11)) }), {
    maxLength: 12,
  });
  await fc.assert(
    fc.asyncProperty(graph, fc.integer({ min: 1, max: 4 }), async (nodes, limit) => {
      const items = nodes.map(({ rank, needs }, at) => ({
        name: `${at}`,
        needs: needs.filter((other) => nodes[other]?.rank < rank).map(String),
      }));
      const done: string[] = [];
      let running = 0;
      await schedule(items, limit, async ({ name, needs }) => {
        assert.ok(++running <= limit && needs.every((need) => done.includes(need)));
        for (let turns = nodes[name].rank; turns > 0; turns--) await null;
        running--;
        done.push(name);
      });
      assert.deepEqual(done.sort(), items.map(({ name }) => name).sort());
    }),
    RUNS,
  );
});
