import assert from "node:assert/strict";
import fc from "fast-check";
import { parse as parseYaml } from "yaml";
import { checkCalls, inBothLanguages, kept } from "../support/both-languages.ts";
import { Workspace } from "../support/cli.ts";
import { THOROUGH } from "../support/needs.ts";

const sample = <T>(arbitrary: fc.Arbitrary<T>) =>
  fc.sample(arbitrary, { seed: 3, numRuns: THOROUGH ? 1000 : 60 });

const text = fc.oneof(
  fc.string(),
  fc.string({ unit: "grapheme" }),
  fc.constantFrom(
    "no",
    "~",
    "1e3",
    "0o7",
    "1:20",
    "a\n",
    " a\n\n b",
    "- x",
    "<<",
    "__proto__",
    "2024-01-01",
  ),
);
const { table } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    text,
    fc.boolean(),
    fc.integer(),
    fc.double({ noNaN: true, noDefaultInfinity: true, noInteger: true }),
    fc.array(tie("value"), { maxLength: 3 }),
    tie("table"),
  ),
  table: fc.dictionary(text, tie("value"), { maxKeys: 4 }),
}));

inBothLanguages("every format gives back the value that it was given", async (language) => {
  using workspace = new Workspace();
  const cases = sample(table).map((value) => JSON.stringify({ value })).flatMap((source) => {
    const same = (parse) => (written) => assert.deepEqual(parse(written), JSON.parse(source));
    return [
      { call: "json.parse", args: [source], keep: "value" },
      {
        call: "yaml.encode",
        args: [kept("value")],
        check: same((written) => parseYaml(written, { version: "1.1", merge: false })),
      },
      ...["json", "yaml", "toml"].map((format) => {
        const call = `json.encode(${format}.parse(${format}.encode(kept.value)))`;
        return { ts: call, lua: call, check: same(JSON.parse) };
      }),
    ];
  });
  await checkCalls(language, workspace, cases);
});

inBothLanguages(
  "YAML gives back any string, and writes only what is printable",
  async (language) => {
    using workspace = new Workspace();
    const unit = fc.constantFrom(
      ..."  \n\n\t\r\0\x1b\x7f\x85\x9f\xa0\u2028\u2029\ufeff\uffff=#:-?'\"\\|%a1",
      "---",
      "a".repeat(40),
    );
    const strings = fc.array(fc.string({ unit, maxLength: 6 }), { minLength: 10, maxLength: 10 });
    const values = sample(strings).flatMap(([top, ...rest]) => [
      top,
      rest.map((string) => ({ [string]: string, list: [string] })),
    ]);
    await checkCalls(
      language,
      workspace,
      values.flatMap((value) => [
        {
          call: "yaml.encode",
          args: [value],
          keep: "written",
          check: (written) => assert.match(written, /^[\t\n -~\xa0]*$/),
        },
        { call: "yaml.parse", args: [kept("written")], gives: value },
      ]),
    );
  },
);

inBothLanguages("64-bit integers and any bytes are exact", async (language) => {
  using workspace = new Workspace();
  const integers = sample(
    fc.tuple(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.constantFrom("", " ", "\n\t")),
  );
  await checkCalls(language, workspace, [
    ...integers.flatMap(([integer, space]) => [
      { call: "json.parse", args: [`{"n":${space}${integer}}`], keep: "value" },
      { call: "json.encode", args: [kept("value")], gives: `{"n":${integer}}` },
    ]),
    ...sample(fc.uint8Array()).flatMap((bytes) => [
      { call: "base64.decode", args: [bytes.toBase64()], keep: "bytes" },
      { call: "base64.encode", args: [kept("bytes")], gives: bytes.toBase64() },
    ]),
  ]);
});

Deno.test("white space and comments change nothing in a verbose pattern", async () => {
  using workspace = new Workspace();
  const piece = fc.constantFrom(
    "a",
    "b+",
    "[ab]",
    "[^a]",
    "(a|b)",
    "(?:ab)?",
    "\\s",
    "\\#",
    "\\d",
    "[\\]\\#-]",
  );
  const gap = fc.constantFrom("", " ", "\n", " # a [comment (\n");
  const subjects = fc.string({ unit: fc.constantFrom(..."ab #1]") });
  const cases = sample(
    fc.tuple(fc.array(fc.tuple(piece, gap), { minLength: 1, maxLength: 3 }), subjects),
  )
    .map(([parts, subject]) => ({
      call: "regex.match",
      args: [subject, `(?x)${parts.flat().join("")}`],
      gives: new RegExp(parts.map(([part]) => part).join("")).test(subject),
    }));
  await checkCalls("ts", workspace, cases);
});
