/**
 * Tests a module from a table: each case is a call, the exact requests that it must send, their
 * replies, and its result. The table runs as one script in each language, against a mock that
 * refuses any other request. A public method that no case calls fails the test. Each
 * method is then called again under `--readonly`, with each bad reply of `sweeps.ts`, and, if it
 * writes, with `dry_run`.
 */
import assert from "node:assert/strict";
import { ROOT, Workspace } from "../support/cli.ts";
import { type Seen, serve } from "../support/http.ts";
import { BAD_REPLIES, credentialsOf, isExcused, UNSWEPT, writesOf } from "./sweeps.ts";

/** Stands for the mock's address anywhere in a table. */
export const BASE = "http://mock.invalid";

/** An argument written as source. `M` is the module and `c` the client. */
export class Source {
  constructor(readonly ts: string, readonly lua = ts) {}
}
export const CLIENT = new Source("c");

export interface Exchange {
  /** `"POST /path?query"`. The order of query keys is free. */
  request: string;
  /** JSON, exact text, or a function of the text that asserts. Left out, there must be none. */
  body?: unknown;
  /** Lower-case names; a string, a RegExp, or null for one that must be absent. */
  headers?: Record<string, string | RegExp | null>;
  status?: number;
  /** A string is sent as it is, anything else as JSON. `{}` by default. */
  reply?: unknown;
  replyHeaders?: Record<string, string>;
}

export interface Case {
  /** The snake_case name, then the arguments. `M.name` is a module function beside a client. */
  call: [string, ...unknown[]];
  /** In place of the table's client. */
  client?: [string, ...unknown[]];
  http?: Exchange[];
  /** The value, or a function of it (and the language) that asserts. Left out, it must be nil. */
  result?: unknown;
  /** The call must raise this: a part of the message, or a pattern. */
  error?: string | RegExp;
  only?: "ts" | "lua";
}

export interface Table {
  /** The constructor's name and arguments. One client serves all cases, in order. */
  client?: [string, ...unknown[]];
  /** Expected of every request, unless the exchange says otherwise. */
  headers?: Exchange["headers"];
  /** The client's public fields. */
  fields?: Record<string, unknown>;
  files?: Record<string, string>;
  env?: Record<string, string>;
  /** Public methods that another test calls. */
  testedElsewhere?: string[];
  /** This table is an extra one, and need not call every method. */
  partial?: string;
  cases: Case[];
}

/** `on("GET /x", reply, {status, body, headers, replyHeaders})` */
export function on(request: string, reply?: unknown, more: Partial<Exchange> = {}): Exchange {
  return { request, reply, ...more };
}

export function testModule(module: string, table: Table) {
  for (const language of ["ts", "lua"] as const) {
    const title = `${module}: ${table.partial ?? "every method"} (${language})`;
    Deno.test(title, () => runTable(module, table, language));
  }
  if (table.partial || UNSWEPT.includes(module)) return;
  Deno.test(`${module}: --readonly refuses its writes alone`, () => sweepAccess(module, table));
  if (writesOf(module).length > 0) {
    Deno.test(`${module}: dry_run never gives a real write`, () => sweepDryRuns(module, table));
  }
  Deno.test(`${module}: every method raises on a bad reply`, () => sweepReplies(module, table));
}

const camelCase = (name) => name.replace(/(?<=[a-z0-9])_([a-z0-9])/g, (_, c) => c.toUpperCase());

function literal(value, language) {
  if (value instanceof Source) return value[language];
  const isLua = language === "lua";
  if (value === undefined || value === null) return isLua ? "nil" : String(value);
  if (typeof value === "string" && isLua) {
    const escape = (character) => `\\${String(character.charCodeAt(0)).padStart(3, "0")}`;
    return `"${value.replace(/[^ !#-[\]-\uffff]/g, escape)}"`;
  }
  if (typeof value !== "object") return JSON.stringify(value);
  if (Array.isArray(value)) {
    const items = value.map((item) => literal(item, language)).join(", ");
    return isLua ? `{${items}}` : `[${items}]`;
  }
  const fields = Object.entries(value).map(([key, item]) =>
    `[${literal(key, language)}]${isLua ? " =" : ":"} ${literal(item, language)}`
  );
  return `{${fields.join(", ")}}`;
}

function invocation(receiver, [name, ...args], language) {
  const list = args.map((value) => literal(value, language)).join(", ");
  if (name.startsWith("M.")) [receiver, name] = ["M", name.slice(2)];
  if (language === "ts") return `(await ${receiver}.${camelCase(name)}(${list}))`;
  return `${receiver}${receiver === "M" ? "." : ":"}${name}(${list})`;
}

/** Each case first tells the mock its number, so that one fault does not spoil the rest. */
function script(module, table, cases, language) {
  const client = table.client && invocation("M", table.client, language);
  const calls = cases.map((one) => {
    const receiver = one.client ? invocation("M", one.client, language) : client ? "c" : "M";
    return invocation(receiver, one.call, language);
  });
  const fields = Object.keys(table.fields ?? {});
  return language === "ts"
    ? `import { http } from "evidence";
      import * as M from "evidence/${module}";
      const c = ${client ?? "{}"};
      const outcomes = [];
      for (const call of [${calls.map((call) => `async () => ${call}`).join(",\n")}]) {
        await http.get("${BASE}/__case/" + outcomes.length);
        outcomes.push(await call().then((result) => ({ result }), (e) => ({ error: e.message })));
      }
      const functions = (of, names) => names.filter((name) => typeof of[name] === "function");
      const own = ${client ? "Object.getOwnPropertyNames(Object.getPrototypeOf(c))" : "[]"};
      const methods = [...functions(M, Object.keys(M)).map((name) => "M." + name), ...functions(c, own)];
      console.log(JSON.stringify({ outcomes, methods, fields: [${fields.map((f) => `c.${f}`)}] }));`
    : `local M = require("assay.${module}")
      local c = ${client ?? "nil"}
      local outcomes = {}
      for at, call in ipairs({${
      calls.map((call) => `function() return ${call} end`).join(",\n")
    }}) do
        http.get("${BASE}/__case/" .. (at - 1))
        local ok, value, second = pcall(call)
        if second ~= nil then value = { value, second } end
        outcomes[at] = ok and { result = value } or { error = tostring(value) }
      end
      print(json.encode({ outcomes = outcomes, fields = {${fields.map((f) => `c.${f}`)}} }))`;
}

/** The same JSON with the mock's real address; for Lua, without what Lua cannot tell apart. */
function comparable(value, url, language = "ts") {
  const text = JSON.stringify(value ?? null).replaceAll(BASE, url);
  return JSON.parse(text, (_key, item) => {
    if (item === null) return undefined;
    const isEmpty = typeof item === "object" && Object.keys(item).length === 0;
    return isEmpty && language === "lua" ? [] : item;
  });
}

function requestLine(line) {
  const [, start, query = ""] = line.match(/^([^?]*)(?:\?(.*))?$/s);
  const parameters = new URLSearchParams(query);
  parameters.sort();
  return [start, ...parameters];
}

function checkRequest(seen: Seen, expected: Exchange | undefined, table: Table, url: string) {
  const line = `${seen.method} ${seen.path}`;
  assert.ok(expected, `unexpected request ${line}`);
  assert.deepEqual(requestLine(line), requestLine(expected.request.replaceAll(BASE, url)));
  for (const [name, value] of Object.entries({ ...table.headers, ...expected.headers })) {
    const got = seen.headers.get(name);
    if (value instanceof RegExp) assert.match(got ?? "", value);
    else assert.equal(got, value, `header ${name} of ${line} is ${got}, not ${value}`);
  }
  const { body = "" } = expected;
  if (typeof body === "function") body(seen.body);
  else if (typeof body === "string") assert.equal(seen.body, body.replaceAll(BASE, url));
  else {
    assert.match(seen.headers.get("content-type") ?? "", /json|yaml/);
    assert.deepEqual(JSON.parse(seen.body), JSON.parse(JSON.stringify(body).replaceAll(BASE, url)));
  }
}

function respond({ reply = {}, status = 200, replyHeaders = {} }: Exchange, url: string) {
  const isText = typeof reply === "string";
  const text = (isText ? reply : JSON.stringify(reply)).replaceAll(BASE, url);
  const type = isText ? "text/plain" : "application/json";
  const headers = { "content-type": type, ...comparable(replyHeaders, url) };
  return new Response(status === 204 ? null : text, { status, headers });
}

function checkOutcome(one: Case, outcome, url: string, language: string) {
  if (one.error instanceof RegExp) return assert.match(outcome.error ?? "no error", one.error);
  if (one.error) {
    const wanted = one.error.replaceAll(BASE, url);
    return assert.ok(outcome.error?.includes(wanted), `wanted "${wanted}", got ${outcome.error}`);
  }
  assert.equal(outcome.error, undefined);
  if (typeof one.result === "function") return one.result(outcome.result, language);
  assert.deepEqual(
    comparable(outcome.result, url, language),
    comparable(one.result, url, language),
  );
}

function uncalled(methods: string[], table: Table) {
  const qualified = (name) => table.client || name.startsWith("M.") ? name : `M.${name}`;
  const constructors = [table, ...table.cases].map(({ client }) => `M.${client?.[0]}`);
  const names = [...table.cases.map(({ call }) => call[0]), ...table.testedElsewhere ?? []];
  const called = [...constructors, ...names.map(qualified)].map(camelCase);
  return methods.filter((name) => !called.includes(name) && !/^(M\.[A-Z]|constructor$)/.test(name));
}

/** Runs the cases as one script. `answer` is given each request, and the number of its case. */
async function play(module, table: Table, cases: Case[], language, answer, flags: string[] = []) {
  let current = 0;
  await using mock = serve((seen) => {
    if (!seen.path.startsWith("/__case/")) return answer(seen, current, mock.url);
    current = Number(seen.path.split("/")[2]);
    return new Response();
  });
  const file = `table.${language}`;
  const files = { ...table.files, [file]: script(module, table, cases, language) };
  using workspace = new Workspace(comparable(files, mock.url));
  const run = await workspace.run([...flags, file], { env: comparable(table.env ?? {}, mock.url) });
  assert.equal(run.code, 0, run.stderr);
  return { ...run.json, url: mock.url };
}

async function runTable(module: string, table: Table, language: "ts" | "lua") {
  const cases = table.cases.filter(({ only }) => !only || only === language);
  const waiting = cases.map(({ http = [] }) => [...http]);
  const faults: string[] = [];
  const attempt = (at, check) => {
    try {
      check();
      return true;
    } catch (error) {
      faults.push(`case ${at}, ${cases[at].call[0]}: ${error.message}`);
    }
  };
  const answer = (seen, at, url) => {
    const expected = waiting[at].shift();
    return attempt(at, () => checkRequest(seen, expected, table, url))
      ? respond(expected!, url)
      : new Response("the mock refuses this request", { status: 403 });
  };
  const { outcomes, methods, fields, url } = await play(module, table, cases, language, answer);
  for (const [at, one] of cases.entries()) {
    attempt(at, () => checkOutcome(one, outcomes[at], url, language));
    attempt(at, () => assert.deepEqual(waiting[at].map(({ request }) => request), [], "not sent"));
  }
  assert.ok(faults.length === 0, faults.join("\n"));
  assert.deepEqual(fields, comparable(Object.values(table.fields ?? {}), url));
  if (methods && !table.partial) assert.deepEqual(uncalled(methods, table), []);
}

const nameOf = ({ call }: Case) => call[0].replace(/^M\./, "");
const routeOf = (line: string) => line.split("?")[0];

/** Of each method that sends requests, its first case that succeeds, preferring one that writes. */
function oneOfEach({ cases }: Table): Case[] {
  const usable = cases.filter(({ http, error, only }) => http?.length && !error && only !== "ts");
  return Object.values(Object.groupBy(usable, nameOf)).map((own) =>
    own!.find(({ http }) => !/^(GET|HEAD) |_search$/.test(http!.at(-1)!.request)) ?? own![0]
  );
}

/** A case is out of its order here, so it may first need a login that another case describes. */
function lastReplyTo(seen: Seen, one: Case, table: Table, url: string): Response {
  const route = routeOf(`${seen.method} ${seen.path}`);
  const known = [...table.cases, one].flatMap(({ http = [] }) => http);
  const found = known.findLast(({ request }) => routeOf(request) === route);
  return respond(found ?? { request: route, status: 404 }, url);
}

async function sweepAccess(module: string, table: Table) {
  const cases = oneOfEach(table);
  const queues = cases.map(({ http }) => [...http!]);
  const answer = (seen, at, url) => {
    const route = routeOf(`${seen.method} ${seen.path}`);
    const place = queues[at].findIndex(({ request }) => routeOf(request) === route);
    return place < 0
      ? lastReplyTo(seen, cases[at], table, url)
      : respond(queues[at].splice(place, 1)[0], url);
  };
  const { outcomes } = await play(module, table, cases, "lua", answer, ["--readonly"]);
  const refused = cases.filter((_, at) => /readonly/.test(JSON.stringify(outcomes[at])));
  assert.deepEqual(refused.map(nameOf).sort().join(" "), writesOf(module).sort().join(" "));
}

/** The case with `dry_run` among its options, or after its arguments if it takes none. */
function asDryRun(one: Case, reference): Case {
  const members = [reference, ...reference.types].flatMap(({ members }) => members);
  const { parameters } = members.find(({ name }) => name === camelCase(nameOf(one))).signatures[0];
  const args = parameters.map((_, at) => one.call[at + 1]);
  const given = parameters.at(-1)?.name === "opts" ? args.pop() : undefined;
  return { ...one, call: [one.call[0], ...args, { ...given, dry_run: true }] };
}

async function sweepDryRuns(module: string, table: Table) {
  const { modules } = JSON.parse(Deno.readTextFileSync(`${ROOT}/dist/assets/reference.json`));
  const cases = oneOfEach(table).filter((one) => writesOf(module).includes(nameOf(one)))
    .map((one) => asDryRun(one, modules.find(({ name }) => name === module)));
  const writes = cases.map((): string[] => []);
  const answer = (seen, at, url) => {
    if (seen.method !== "GET") writes[at].push(`${seen.path} ${seen.body}`);
    return lastReplyTo(seen, cases[at], table, url);
  };
  const { outcomes } = await play(module, table, cases, "lua", answer);
  const unsafe = cases.filter((_, at) =>
    writes[at].length === 0
      ? !/no dry run/.test(outcomes[at].error)
      : !writes[at].every((sent) => /dryRun(=All|":true|":\["All"\])/.test(sent))
  );
  assert.deepEqual(unsafe.map(nameOf), []);
}

async function sweepReplies(module: string, table: Table) {
  const trials = oneOfEach(table).filter((one) => !/^wait|^authenticated/.test(nameOf(one)))
    .flatMap((one) => Object.keys(BAD_REPLIES).map((fault) => ({ one, fault })));
  const credentials = new Set<string>();
  const answer = (seen, at, url) => {
    const { one, fault } = trials[at];
    credentialsOf(seen).forEach((credential) => credentials.add(credential));
    if (seen.path === "/__login") return BAD_REPLIES.page(seen);
    const isLast = routeOf(one.http!.at(-1)!.request) === routeOf(`${seen.method} ${seen.path}`);
    return isLast ? BAD_REPLIES[fault](seen) : lastReplyTo(seen, one, table, url);
  };
  const { outcomes } = await play(module, table, trials.map(({ one }) => one), "lua", answer);
  const faults = trials.flatMap(({ one, fault }, at) => {
    const { error } = outcomes[at];
    const { reply, status } = one.http!.at(-1)!;
    const isRightlyEmpty = fault === "empty" && (reply === "" || status === 204);
    const isGood = error === undefined
      ? isRightlyEmpty || isExcused(module, nameOf(one), fault)
      : /^\S+ \w+[.:].*HTTP \d{3}/.test(error) &&
        ![...credentials].some((it) => error.includes(it));
    return isGood ? [] : [`${nameOf(one)}, given the reply "${fault}": ${error ?? "no error"}`];
  });
  assert.ok(faults.length === 0, faults.join("\n"));
}
