import { type Case, checkCalls, code, inBothLanguages, kept } from "../support/both-languages.ts";
import { Workspace } from "../support/cli.ts";

const both = (expression: string) => ({ ts: expression, lua: expression });
const again = (format: string, text: string) =>
  both(`${format}.encode(${format}.parse(${JSON.stringify(text)}))`);
const utf16 = (text: string) =>
  new Uint8Array(Uint16Array.from(`\ufeff${text}`, (c) => c.charCodeAt(0)).buffer);

const CYCLE = code(
  "(() => { const t = {}; t.self = t; return t; })()",
  "(function() local t = {}; t.self = t; return t end)()",
);
const DEEP = code(
  "Array.from({ length: 5000 }).reduce((inner) => [inner], [])",
  "(function() local t = {}; for _ = 1, 5000 do t = { t } end; return t end)()",
);
const ALIAS_BOMB = Array.from(
  { length: 12 },
  (_, n) => `a${n}: &a${n} [${Array(9).fill(n ? `*a${n - 1}` : "x")}]`,
).join("\n");

const JSON_CASES: Case[] = [
  { call: "json.parse", args: ['{"a":[1,2.5,"é",true]}'], gives: { a: [1, 2.5, "é", true] } },
  { call: "json.parse", args: ["null"], gives: null },
  { call: "json.parse", args: [""], raises: "json.parse: " },
  { call: "json.parse", args: ["{a}"], raises: "json.parse: " },
  { call: "json.parse", args: ["[1e999]"], raises: "json.parse: " },
  { call: "json.parse", args: [{ a: 1 }], raises: "json.parse: first argument must be a string" },
  { call: "json.parse", args: ['\ufeff{"a":1}'], gives: { a: 1 } },
  { call: "json.parse", args: [utf16('{"a":"é"}\r\n')], gives: { a: "é" } },
  {
    call: "json.encode",
    args: [{ b: "/é", a: 1, 10: 1, 9: 1 }],
    gives: '{"10":1,"9":1,"a":1,"b":"/é"}',
  },
  { call: "json.encode", args: [{ "😀": 1, "\uffff": 2 }], gives: '{"\uffff":2,"😀":1}' },
  { call: "json.encode", args: [null], gives: "null" },
  { call: "json.encode", args: [[]], gives: "[]" },
  { call: "json.encode", args: [{ n: NaN }], raises: "cannot encode NaN as JSON number (at .n)" },
  { call: "json.encode", args: [-Infinity], raises: "cannot encode -inf as JSON number" },
  { ts: "json.encode([() => {}])", only: "ts", raises: "unsupported type for JSON: function" },
  { lua: "json.encode({ print })", only: "lua", raises: "unsupported Lua type for JSON: function" },
  { ts: "json.encode(new Map())", only: "ts", raises: "unsupported type for JSON: Map" },
  {
    ts: "json.encode({ at: new Date(0), no: undefined })",
    only: "ts",
    gives: '{"at":"1970-01-01T00:00:00.000Z"}',
  },
  { call: "json.encode", args: [CYCLE], raises: /cycl|itself/ },
  { call: "json.encode", args: [DEEP], raises: /deep/ },
  { ...again("json", '{"a":{},"b":[]}'), gives: '{"a":{},"b":[]}' },
  { ...again("json", '{"__proto__":{"a":1}}'), gives: '{"__proto__":{"a":1}}' },
  {
    ...again("json", "[9007199254740993,-9223372036854775808]"),
    gives: "[9007199254740993,-9223372036854775808]",
  },
  { ...again("json", "[1,1.0,1e2]"), only: "lua", gives: "[1,1.0,100.0]" },
  { ...again("json", "[1,1.0,1e2]"), only: "ts", gives: "[1,1,100]" },
  {
    ts: 'json.parse("[9007199254740991, 9007199254740992]").map((n) => typeof n)',
    only: "ts",
    gives: ["number", "bigint"],
  },
  {
    call: "json.encode",
    args: [[
      code("json.object()", "json.object()"),
      code("json.array()", "json.array()"),
      code("json.null", "json.null"),
    ]],
    gives: "[{},[],null]",
  },
];

const YAML_CASES: Case[] = [
  {
    call: "yaml.parse",
    args: ["a: yes\nb: [1, 0x10, 2.5]\nc: 2024-01-01"],
    gives: { a: "yes", b: [1, 16, 2.5], c: "2024-01-01" },
  },
  {
    call: "yaml.parse",
    args: ["a: &x {k: 1}\nb: {<<: *x}"],
    gives: { a: { k: 1 }, b: { "<<": { k: 1 } } },
  },
  {
    call: "yaml.parse",
    args: ["a: &x 1\nb: &y [*x]\nc: &x 2\nd: [*y, *x]"],
    includes: { d: [[1], 2] },
  },
  { call: "yaml.parse", args: ["a: 1\rb: 2\r"], gives: { a: 1, b: 2 } },
  { call: "yaml.parse", args: ["[0644, -01, 0, 0o17, 0.5]"], gives: ["0644", "-01", 0, 15, 0.5] },
  { call: "yaml.parse", args: [""], gives: null },
  { call: "yaml.parse", args: [utf16("a: é\r\n")], gives: { a: "é" } },
  { call: "yaml.parse", args: ["a: |\r\n  x\r\n  y\r\n"], gives: { a: "x\ny\n" } },
  { call: "yaml.parse", args: ["a: 1\n---\nb: 2"], raises: "yaml.parse: more than one document" },
  { call: "yaml.parseAll", args: ["---\na: 1\n---\n---\nb: 2"], gives: [{ a: 1 }, { b: 2 }] },
  { call: "yaml.parse", args: ["a: 1\n  b: ["], raises: /yaml\.parse: .* at line \d/ },
  { call: "yaml.parse", args: ["a: 1\na: 2"], raises: 'duplicate key "a" at line 2 column 1' },
  { call: "yaml.parse", args: ["a: *x"], raises: "unknown anchor" },
  { call: "yaml.parse", args: ["&a [*a]"], raises: "contains itself" },
  { call: "yaml.parse", args: [ALIAS_BOMB], raises: "aliases expand past the limit" },
  {
    call: "yaml.parse",
    args: ["[".repeat(5000) + "]".repeat(5000)],
    raises: "nesting is too deep",
  },
  {
    call: "yaml.encode",
    args: [{ b: [1, { c: "no" }], a: "1" }],
    gives: 'a: "1"\nb:\n- 1\n- c: "no"\n',
  },
  { ...again("yaml", "n1: 9223372036854775807\no: {}"), gives: "n1: 9223372036854775807\no: {}\n" },
  { ...again("yaml", "[1, 1.0]"), only: "lua", gives: "- 1\n- 1.0\n" },
  { call: "yaml.parse", args: ["[!!float 1, !!int '2', !!str 3]"], gives: [1, 2, "3"] },
  { call: "yaml.encode", args: ["a\nb"], gives: '"a\\nb"\n' },
  { ...again("yaml", "a: !!float 1"), only: "lua", gives: "a: 1.0\n" },
  ...["int 1.5", "float x", "bool 1", "null x"].map((value) => ({
    call: "yaml.parse",
    args: [`a: !!${value}`],
    raises: /the value is not a valid !!\w+ at line 1/,
  })),
  {
    call: "yaml.encode",
    args: [{ "=": ["=", " \n", "a\tb", "\x7f\x85\u2028", "a\n\tb\n"] }],
    gives: '"=":\n- "="\n- " \\n"\n- "a\\tb"\n- "\\u007f\\u0085\\u2028"\n- |\n  a\n  \tb\n',
  },
];

const DATES =
  "a = 1979-05-27T07:32:00Z\nb = 1979-05-20\nc = 07:30:00\nd = 1979-05-27T07:32:00.5-07:00\n";

const TOML_CASES: Case[] = [
  { call: "toml.parse", args: ["a = 1\r\n[t]\r\nb = [0.5]"], gives: { a: 1, t: { b: [0.5] } } },
  {
    call: "toml.parse",
    args: ["a = 1979-05-27T07:32:00Z"],
    gives: { a: { $__toml_private_datetime: "1979-05-27T07:32:00Z" } },
  },
  { call: "toml.parse", args: ["a = 1\nb = ?"], raises: /toml\.parse: .* at line 2/ },
  { call: "toml.encode", args: [{ t: { b: "x" }, a: 1 }], gives: 'a = 1\n\n[t]\nb = "x"\n' },
  { ...both('toml.encode(json.parse("[]"))'), raises: "the top level must be a table" },
  {
    ts: "toml.encode({ a: [null] })",
    lua: "toml.encode({ a = { json.null } })",
    raises: "cannot hold a null",
  },
  { call: "toml.encode", args: [[1]], raises: "toml.encode: " },
  { ...again("toml", DATES), gives: DATES },
  ...[
    ["1979-05-27T00:32:00.999999-07:00"],
    ["1979-05-27T00:32:00.123456789012+00:00"],
    ["1990-12-31T23:59:60Z"],
    ["0001-01-01T00:00:10"],
    ["2024-02-29"],
    ["00:00:00.000001"],
    ["1979-05-27 07:32:00.500z", "1979-05-27T07:32:00.5Z"],
    ["07:30", "07:30:00"],
  ].map(([date, same = date]) => ({ ...again("toml", `a = ${date}`), gives: `a = ${same}\n` })),
  ...["2023-02-30", "2023-02-29T00:00:00Z", "2023-13-01", "24:00:00", "2023-01-01T00:00:00+24:00"]
    .flatMap((date) => [
      { call: "toml.parse", args: [`a = ${date}`], raises: "invalid date at line 1 column 5" },
      {
        call: "toml.encode",
        args: [{ a: { $__toml_private_datetime: date } }],
        raises: "must be a date or a time",
      },
    ]),
  { ts: "Temporal.PlainDate.from('2024-02-29').day", only: "ts", gives: 29 },
  { call: "toml.encode", args: [{ s: ["\udcff"] }], raises: "toml.encode: a string is not UTF-8" },
  {
    call: "toml.encode",
    args: [{ t: { "\udcff": 1 } }],
    raises: "toml.encode: a key is not UTF-8",
  },
  { ...again("toml", "a = 9223372036854775807"), gives: "a = 9223372036854775807\n" },
  { ...again("toml", "a = 1\nb = 1.0"), only: "lua", gives: "a = 1\nb = 1.0\n" },
];

const BASE64_CASES: Case[] = [
  { call: "base64.encode", args: ["é?>"], gives: "w6k/Pg==" },
  { call: "base64.encode", args: [12], gives: "MTI=" },
  { call: "base64.decode", args: ["w6k/Pg=="], gives: "é?>" },
  { call: "base64.decode", args: ["AP+A/g=="], keep: "bytes" },
  { call: "base64.encode", args: [kept("bytes")], gives: "AP+A/g==" },
  ...["aGk", "aG k=", "w6k_Pg==", "aGl="].map((text) => ({
    call: "base64.decode",
    args: [text],
    raises: "base64.decode: ",
  })),
];

inBothLanguages("json, yaml, toml and base64", async (language) => {
  using workspace = new Workspace();
  await checkCalls(language, workspace, [
    ...JSON_CASES,
    ...YAML_CASES,
    ...TOML_CASES,
    ...BASE64_CASES,
  ]);
});
