import { type Case, checkCalls, code, inBothLanguages } from "../support/both-languages.ts";
import { Workspace } from "../support/cli.ts";

const matches = (text: string, pattern: string, gives = true) => ({
  call: "regex.match",
  args: [text, pattern],
  gives,
});
const replaces = (args: string[], gives: string) => ({ call: "regex.replace", args, gives });
const renders = (source: string, variables: object | null, gives: string) => ({
  call: "template.renderString",
  args: [source, variables],
  gives,
});

const REGEX_CASES: Case[] = [
  matches("abc", "b"),
  matches("abc", "^b", false),
  matches("a\nb", "a$", false),
  matches("a\nB", "(?im)^b\\z"),
  matches("é", "\\w", false),
  matches("\v", "^[\\s]$"),
  matches("é😀", "\\u00e9\\u{1F600}"),
  matches("ab12", "(?x) \\A [[:alpha:]]+  # letters (\n \\d{2}"),
  matches("ab c", "(?x: a b ) c"),
  matches("a b", "(?x)a(?-x) b"),
  matches("(?x)", "^[(?x)]+$"),
  matches("a".repeat(5000) + "!", "^(a+)+$", false),
  ...["\\<", "\\b{start}"].map((start) => replaces(["ab, c é", start, "|"], "|ab, |c é")),
  ...["\\>", "\\b{end}"].map((end) => replaces(["ab, c é", end, "|"], "ab|, c| é")),
  replaces(["ab, c", "\\b{start-half}", "|"], "|ab,| |c"),
  replaces(["ab, c", "\\b{end-half}", "|"], "ab|,| c|"),
  replaces(["cat concat \u212acat", "(?i)\\<(CAT)\\>", "[$1]"], "[cat] concat \u212a[cat]"),
  matches("<a>", "\\<a\\>$", false),
  matches("é", "(?u)\\w", false),
  matches("A", "(?i-u:a)"),
  matches("aa ", "^a{1, 2}[{1 }]$"),
  ...["a{2}{3}", "(?P<a.b>a)"].map((pattern) => ({
    call: "regex.match",
    args: ["a", pattern],
    raises: "invalid pattern",
  })),
  replaces(["a\r\nb", "(?R).", "x"], "x\r\nx"),
  matches("\r\r\r", "(?R:(?s).)(?R)(?-R:.)[\r.]"),
  { call: "regex.match", args: ["a", "(?mR)a$"], raises: "not supported with both flags m and R" },
  ...["(", "(?=a)", "\\<(?<!b)a", "\\b{begin}", "(a)\\1", "\\p{L}"].map((pattern) => ({
    call: "regex.match",
    args: ["a", pattern],
    raises: "regex.match: invalid pattern",
  })),
  {
    call: "regex.find",
    args: ["v1.22", "(\\d+)\\.(?P<minor>\\d+)"],
    gives: { match: "1.22", groups: ["1", "22"] },
  },
  {
    ts: 'regex.find("b", "(a)|(b)").groups[1]',
    lua: 'regex.find("b", "(a)|(b)").groups[2]',
    gives: "b",
  },
  { call: "regex.find", args: ["aaa", "(?U)a+"], includes: { match: "a" } },
  { call: "regex.find", args: ["a", "b"], gives: null },
  { call: "regex.findAll", args: ["1 22 333", "\\d+"], gives: ["1", "22", "333"] },
  { call: "regex.findAll", args: ["aaa", "^a"], gives: ["a"] },
  replaces(["a=1 b=2", "(?P<key>\\w)=(\\d)", "$2:${key}$$"], "1:a$ 2:b$"),
  replaces(["ab", "(a)", "$9$1x${nope}${constructor}${1}x$"], "ax$b"),
  replaces(["baa😀", "a*", "-"], "-b-😀-"),
];

const TEMPLATE_CASES: Case[] = [
  renders("{{ a }}{{ missing }} {{ b }}\n", { a: "<é>", b: true }, "<é> true"),
  renders("plain", null, "plain"),
  renders("{% for k, v in m|items %}{{ k }}{{ v }}{% endfor %}", { m: { b: 1, a: 2 } }, "a2b1"),
  renders("{% macro f(x) %}[{{ x|upper }}]{% endmacro %} {{- f('a') }}", {}, "[A]"),
  renders("{{ n + 1 }}", { n: 2n ** 60n }, "1152921504606846977"),
  renders("{{ '%s %05.1f %-3d|%x%%'|format('a', -2.5, 7, 255) }}", {}, "a -02.5 7  |ff%"),
  renders("{{ [1, 2]|zip('ab'|list)|list }}", {}, '[[1, "a"], [2, "b"]]'),
  {
    ts: 'base64.encode(template.renderString("{{ b }}", { b: base64.decode("/4A=") }))',
    lua: 'base64.encode(template.render_string("{{ b }}", { b = "\\255\\128" }))',
    gives: "/4A=",
  },
  {
    call: "template.renderString",
    args: ["{{ a.b }}"],
    raises: "template.render_string: undefined value",
  },
  { call: "template.renderString", args: ["{{ '%d'|format('a') }}"], raises: "needs a number" },
  {
    call: "template.renderString",
    args: ["x", "y"],
    raises: "second argument must be a table or nil",
  },
  // Each overflow leaves the engine's stack deep, which later renders must not feel.
  ...Array(20).fill({
    call: "template.renderString",
    args: [code('`{{ 1${"+1".repeat(50000)} }}`', '"{{ 1" .. ("+1"):rep(50000) .. " }}"')],
    raises: "too large or too deep",
  }),
  renders("{{ [{'a': 1}]|zip([2])|first }}", {}, '[{"a": 1}, 2]'),
  { call: "template.render", args: ["page.html", { name: "<b>" }], gives: "Hi\n<b>" },
  { call: "template.render", args: ["bad.j2"], raises: "(in bad.j2:2)" },
  { call: "template.render", args: ["none.j2"], raises: "template.render: failed to read" },
];

const ASSERT_CASES: Case[] = [
  { call: "assert", args: [5], gives: 5 },
  { call: "assert", args: [false, "no luck"], raises: "no luck" },
  { call: "assert.eq", args: [0.1 + 0.2, 0.3], gives: null },
  { ts: "assert.eq(1, 1n)", lua: "assert.eq(1, 1.0)" },
  { call: "assert.eq", args: [null, null] },
  { call: "assert.eq", args: [1, "2", "count"], raises: 'assert.eq failed: "1" != "2" - count' },
  { call: "assert.eq", args: [2n ** 60n, 2n ** 60n + 1n], raises: "assert.eq failed" },
  { call: "assert.eq", args: [[], []], raises: '"<table>" != "<table>"' },
  { call: "assert.ne", args: [false, null] },
  { call: "assert.ne", args: ["a", "a"], raises: 'assert.ne failed: "a" == "a"' },
  { call: "assert.gt", args: [2, 1.5] },
  { call: "assert.gt", args: [1, 1], raises: "assert.gt failed: 1 is not > 1" },
  { call: "assert.lt", args: [2, 1], raises: "assert.lt failed: 2 is not < 1" },
  { call: "assert.lt", args: ["1", 2], raises: "both arguments must be numbers" },
  { call: "assert.contains", args: ["a.b", "."] },
  {
    call: "assert.contains",
    args: ["ab", "."],
    raises: 'assert.contains failed: "ab" does not contain "."',
  },
  { call: "assert.contains", args: [1, "1"], raises: "first argument must be a string" },
  { call: "assert.notNil", args: [false] },
  { call: "assert.notNil", args: [null], raises: "assert.not_nil failed: value is nil" },
  { call: "assert.matches", args: ["v12", "^v[0-9]+$"] },
  {
    call: "assert.matches",
    args: ["x", "^v"],
    raises: 'assert.matches failed: "x" does not match pattern "^v"',
  },
  { call: "assert.matches", args: ["x", "["], raises: "pattern error" },
];

inBothLanguages("regex, template and assert", async (language) => {
  using workspace = new Workspace({
    "page.html": "\ufeffHi\r\n{{ name }}\r\n",
    "bad.j2": "\n{% if %}",
  });
  await checkCalls(language, workspace, [...REGEX_CASES, ...TEMPLATE_CASES, ...ASSERT_CASES]);
});
