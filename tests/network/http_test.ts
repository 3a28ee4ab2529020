import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readdirSync } from "node:fs";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { checkCalls, inBothLanguages, runPaired } from "../support/both-languages.ts";
import { Workspace } from "../support/cli.ts";
import { freePort, serve } from "../support/http.ts";
import { rawServer } from "./servers.ts";

const SCRIPTS = `${import.meta.dirname}/scripts`;
const OK = "HTTP/1.1 200 OK\r\n";

/** Echoes the request, or with `?to=` redirects to there. */
function echo({ method, path, headers, body }) {
  const query = new URL(path, "http://host").searchParams;
  const status = Number(query.get("status") ?? 200);
  if (!query.has("to")) {
    return Response.json({ method, path, body, ...Object.fromEntries(headers) }, { status });
  }
  return new Response(null, { status, headers: { location: query.get("to") || path } });
}

/** A check of what the echo server saw. */
const saw = (wanted) => ({ body }) => {
  const seen = JSON.parse(body);
  assert.deepEqual(Object.fromEntries(Object.keys(wanted).map((key) => [key, seen[key]])), wanted);
};

inBothLanguages("requests", async (language) => {
  using workspace = new Workspace({ "empty.pem": "nothing here" });
  await using server = serve(echo);
  const { url } = server;
  const refused = `http://127.0.0.1:${freePort()}`;
  await checkCalls(language, workspace, [
    {
      call: "http.get",
      args: [`${url}/a/../b c?q=é&status=404`, {
        headers: { "X-Count": 3, Host: "app.test" },
        other: 1,
      }],
      check(result) {
        assert.deepEqual(Object.keys(result).sort(), ["body", "headers", "status"]);
        assert.equal(result.status, 404);
        assert.equal(result.headers["content-type"], "application/json");
        saw({ path: "/b%20c?q=%C3%A9&status=404", "x-count": "3", host: "app.test" })(result);
      },
    },
    {
      call: "http.post",
      args: [url, { b: 1, a: [true] }],
      check: saw({ body: '{"a":[true],"b":1}', "content-type": "application/json" }),
    },
    {
      call: "http.put",
      args: [url, "text"],
      check: saw({ method: "PUT", body: "text", "content-type": undefined }),
    },
    {
      call: "http.patch",
      args: [url, { a: 1 }, {
        headers: { "Content-Type": "application/merge-patch+json", "Content-Length": 1 },
      }],
      check: saw({ "content-type": "application/merge-patch+json", body: '{"a":1}' }),
    },
    { call: "http.post", args: [url], check: saw({ "content-length": "0" }) },
    { call: "http.delete", args: [url], check: saw({ method: "DELETE" }) },
    { call: "http.head", args: [url], includes: { status: 200, body: "" } },
    {
      call: "http.get",
      args: [url.replace("//", "//me:p%40ss@")],
      check: () =>
        assert.equal(server.seen[7].headers.get("authorization"), `Basic ${btoa("me:p@ss")}`),
    },
    {
      call: "http.request",
      args: [{ method: "report", url, body: "x" }],
      check(result) {
        saw({ method: "REPORT" })(result);
        assert.ok(result.elapsed_ms > 0);
      },
    },
    { call: "http.client", args: [{ headers: { a: "1", b: "1" } }], keep: "client" },
    {
      on: "client",
      call: "post",
      args: [url, "x", { headers: { B: "2" } }],
      check: saw({ a: "1", b: "2" }),
    },
    { on: "client", call: "get", args: [`${url}?status=302&to=/x`], includes: { status: 302 } },
    { call: "http.client", keep: "plain" },
    { on: "plain", call: "get", args: [`${url}?status=302&to=/x`], includes: { status: 200 } },
    { call: "http.get", args: [5], raises: "http.get: first argument must be a URL string" },
    ...[
      "Uint8Array.of(104, 105).buffer",
      "Uint16Array.of(0x6968)",
      "new DataView(Uint8Array.of(0, 104, 105, 0).buffer, 1, 2)",
    ].map((body) => ({
      ts: `http.post("${url}", ${body})`,
      only: "ts",
      check: saw({ body: "hi", "content-type": undefined }),
    })),
    ...["Blob", "FormData", "Map", "ReadableStream", "Response", "Headers"].flatMap((kind) => [
      { ts: `http.put("${url}", new ${kind}())`, only: "ts", raises: `got ${kind}. Convert it` },
      { ts: `http.put("${url}", { a: new ${kind}() })`, only: "ts", raises: `${kind} (at .a)` },
    ]),
    { call: "http.post", args: [url, true], raises: "second argument must be a string, table" },
    { call: "http.get", args: ["file:///etc/hostname"], raises: "http.get failed: invalid URL" },
    {
      call: "http.get",
      args: [url, { headers: { a: "1\r\nb: 2" } }],
      raises: "http.get failed: invalid value of header a",
    },
    { call: "http.get", args: [url, { timeout: "soon" }], raises: "timeout must be" },
    { call: "http.request", args: [{ url, timeuot: 1 }], raises: 'unknown option "timeuot"' },
    { call: "http.post", args: [refused], raises: /http.post failed: cannot connect.*refused/ },
    {
      call: "http.client",
      args: [{ ca_cert_file: "no.pem" }],
      raises: "http.client: failed to read CA cert file",
    },
    {
      call: "http.client",
      args: [{ ca_cert_file: "empty.pem" }],
      raises: "http.client: invalid PEM in",
    },
    { call: "http.client", args: [{ ca_cert: "x" }], raises: "http.client: invalid CA cert PEM" },
    ...["AAAA", "MIIBAAAA", "A"].map((content) => ({
      call: "http.client",
      args: [{ ca_cert: `-----BEGIN CERTIFICATE-----\n${content}\n-----END CERTIFICATE-----` }],
      raises: "http.client: invalid CA cert PEM: block 1 is not a whole certificate",
    })),
  ]);
});

Deno.test("redirects keep credentials within an origin, and drop them across origins", async () => {
  using workspace = new Workspace();
  await using one = serve(echo);
  await using other = serve(echo);
  const to = (status, target) => `${one.url}/?status=${status}&to=${encodeURIComponent(target)}`;
  const settings = {
    headers: { "X-Vault-Token": "vault-token", Cookie: "a=b", Host: "app.test", "X-Trace": "t" },
    auth: { type: "bearer", token: "bearer-token" },
  };
  await checkCalls("ts", workspace, [
    {
      call: "http.post",
      args: [to(307, "/in"), "b", settings],
      check: saw({ method: "POST", body: "b", cookie: "a=b", host: "app.test" }),
    },
    {
      call: "http.post",
      args: [to(302, "/in"), { a: 1 }],
      check: saw({ method: "GET", body: "", "content-type": undefined }),
    },
    { call: "http.put", args: [to(301, "/in"), "b"], check: saw({ method: "PUT", body: "b" }) },
    {
      call: "http.get",
      args: [to(302, other.url).replace("//", "//me:password@"), settings],
      check: saw({
        authorization: undefined,
        cookie: undefined,
        "x-vault-token": undefined,
        host: `127.0.0.1:${other.port}`,
        "x-trace": "t",
      }),
    },
    { call: "http.get", args: [to(302, "")], raises: "http.get failed: too many redirects" },
    { call: "http.get", args: [to(302, "file:///etc/hostname")], raises: "invalid URL" },
  ]);
  assert.equal(one.seen[1].headers.get("authorization"), "Bearer bearer-token");
});

Deno.test("a write with no answer is never sent again, and a read on a dropped connection is", async () => {
  using workspace = new Workspace();
  let drops = 0;
  const keepAlive = (socket) => socket.write(`${OK}content-length: 2\r\n\r\nok`);
  await using server = await rawServer({
    "/ok": keepAlive,
    "/drop": (socket) => socket.destroy(),
    "/drop-once": (socket) => drops++ ? keepAlive(socket) : socket.destroy(),
    "/silent": () => {},
    "/done": `HTTP/1.1 303 See Other\r\nlocation: http://127.0.0.1:${freePort()}\r\n\r\n`,
  });
  const codeOf = (call) => `${call}.catch((error) => error.code)`;
  const { url } = server;
  await checkCalls("ts", workspace, [
    { call: "http.get", args: [`${url}/ok`] },
    { ts: codeOf(`http.post("${url}/drop", "x")`), gives: "outcome_unknown" },
    { call: "http.get", args: [`${url}/ok`] },
    { ts: codeOf(`fetch("${url}/drop", {method: "DELETE"})`), gives: "outcome_unknown" },
    { call: "http.get", args: [`${url}/ok`] },
    { call: "http.get", args: [`${url}/drop-once`], includes: { body: "ok" } },
    { ts: codeOf(`http.put("${url}/silent", "x", {timeout: 0.5})`), gives: "outcome_unknown" },
    { ts: codeOf(`http.post("http://127.0.0.1:${freePort()}")`), gives: "not_sent" },
    { ts: codeOf(`http.post("${url}/done")`), gives: "redirect_failed" },
    {
      call: "http.get",
      args: [`${url}/silent`, { timeout: "50ms" }],
      raises: "timed out after 50ms",
    },
  ]);
  assert.deepEqual(server.calls.filter((call) => !call.startsWith("GET")), [
    "POST /drop",
    "DELETE /drop",
    "PUT /silent",
    "POST /done",
  ]);
});

Deno.test("odd replies are read, and broken or oversized ones refused", async () => {
  using workspace = new Workspace();
  const encoded = (coding, bytes) => (socket) =>
    socket.end(Buffer.concat([Buffer.from(`${OK}content-encoding: ${coding}\r\n\r\n`), bytes]));
  const bomb = Buffer.concat(Array(1000).fill(gzipSync(Buffer.alloc(1 << 20))));
  await using server = await rawServer({
    "/chunked":
      `HTTP/1.1 103 Early Hints\r\n\r\n${OK}A: 1\r\na: é\r\ntransfer-encoding: chunked\r\n\r\n1;x\r\na\r\n2\r\nbc\r\n0\r\nt: 1\r\n\r\n`,
    "/old": "HTTP/1.0 200\nx: y\n\nto the end",
    "/short": `${OK}content-length: 10\r\n\r\nabc`,
    "/short-chunks": `${OK}transfer-encoding: chunked\r\n\r\n1\r\na\r\n`,
    "/two-lengths": `${OK}content-length: 1\r\ncontent-length: 2\r\n\r\nab`,
    "/ssh": "SSH-2.0-OpenSSH\r\n",
    "/long-head": `${OK}a: ${"x".repeat(300_000)}\r\n\r\n`,
    "/huge": (socket) => socket.write(`${OK}content-length: 99999999999\r\n\r\n`),
    "/gzip": encoded("gzip", gzipSync("unpacked")),
    "/br": encoded("br", brotliCompressSync("unpacked")),
    "/short-gzip": encoded("gzip", gzipSync("unpacked").subarray(0, 14)),
    "/bomb": encoded("gzip", bomb),
  });
  const get = (path, settings = {}) => ({
    call: "http.request",
    args: [{ url: server.url + path, ...settings }],
  });
  await checkCalls("ts", workspace, [
    {
      ...get("/chunked"),
      includes: {
        body: "abc",
        headers: { a: "é", "transfer-encoding": "chunked" },
        repeated_headers: { a: ["1", "é"] },
      },
    },
    { ...get("/old"), includes: { body: "to the end" } },
    { ...get("/old", { max_body: 10 }), includes: { status: 200 } },
    { ...get("/old", { max_body: 9 }), raises: "larger than the limit of 9 bytes" },
    { ...get("/short"), raises: "http.get: reading body failed" },
    { ...get("/short-chunks"), raises: "closed before the end of the body" },
    { ...get("/two-lengths"), raises: "bad content-length" },
    { ...get("/ssh"), raises: "not HTTP/1.1" },
    { ...get("/long-head"), raises: "head is too long" },
    { ...get("/huge", { max_body: "64MiB" }), raises: "limit of 64 MiB" },
    { ...get("/gzip"), includes: { body: "unpacked" } },
    { ...get("/br"), includes: { body: "unpacked" } },
    { ...get("/short-gzip"), raises: "reading body failed" },
    { ...get("/bomb"), raises: "limit of 2 MiB" },
  ], { env: { EVIDENCE_MAX_BODY: "2MiB" } });
});

inBothLanguages("downloads", async (language) => {
  using workspace = new Workspace({ "kept.txt": "old" });
  const bytes = Uint8Array.from({ length: 300_000 }, (_, at) => at % 251);
  const sha256 = createHash("sha256").update(bytes).digest("hex");
  await using server = serve(({ path }) =>
    path === "/file" ? new Response(bytes) : new Response("no", {
      status: path === "/moved" ? 302 : 404,
      headers: { location: "/file" },
    })
  );
  await using broken = await rawServer({ "/": `${OK}content-length: 10\r\n\r\nabc` });
  await checkCalls(language, workspace, [
    {
      call: "http.download",
      args: [`${server.url}/moved`, "out/a.bin", { sha256 }],
      includes: { size: 300_000, sha256 },
    },
    {
      call: "http.download",
      args: [`${server.url}/none`, "kept.txt"],
      raises: "http.download failed: HTTP 404",
    },
    {
      call: "http.download",
      args: [`${server.url}/file`, "kept.txt", { sha256: "0".repeat(64) }],
      raises: `http.download failed: the body's SHA-256 is ${sha256}`,
    },
    {
      call: "http.download",
      args: [`${server.url}/file`, "out"],
      raises: /http.download failed: failed to write ".*out": it is not a regular file/,
    },
    {
      call: "http.download",
      args: [`${server.url}/file`, "kept.txt", { max_body: 5 }],
      raises: "limit of 5 bytes",
    },
    {
      call: "http.download",
      args: [broken.url, "kept.txt"],
      raises: "http.download: reading body failed",
    },
  ], { env: { EVIDENCE_MAX_BODY: "1000" } });
  assert.deepEqual(Deno.readFileSync(workspace.path("out/a.bin")), bytes);
  assert.equal(workspace.read("kept.txt"), "old");
  assert.deepEqual(readdirSync(workspace.dir).filter((name) => name.endsWith(".part")), []);
});

inBothLanguages("streams", async (language) => {
  using workspace = new Workspace();
  /** One byte to a chunk, so that every line end and character is split. */
  const dribble = (text, end = "0\r\n\r\n") => async (socket) => {
    socket.write(`${OK}transfer-encoding: chunked\r\nconnection: close\r\n\r\n`);
    for (const byte of Buffer.from(text)) socket.write(Buffer.from([49, 13, 10, byte, 13, 10]));
    await socket.end(end);
  };
  await using server = await rawServer({
    "/lines": dribble("é😀\r\n\nlast"),
    "/events": dribble(
      "\uFEFFevent: up\r\nid: 7\rdata: a\ndata:b\r\n\r\n: hi\n\nretry: 5\ndata\n\n",
    ),
    "/broken": dribble("one\ntw", ""),
    "/half-event": dribble("data: a\n"),
    "/silent": (socket) => socket.write(`${OK}\r\n`),
  });
  const { errors, ...read } = await runPaired(language, workspace, `${SCRIPTS}/stream`, [
    server.url,
  ]);
  assert.deepEqual(read, {
    status: 200,
    lines: ["é😀", "", "last"],
    whole: "é😀\r\n\nlast",
    events: [{ event: "up", id: "7", data: "a\nb" }, {
      event: "message",
      id: "7",
      data: "",
      retry: 5,
    }],
    before_break: ["one"],
  });
  assert.match(errors[0], /http.stream: reading body failed: the connection closed before the end/);
  assert.match(errors[1], /ended in the middle of an event/);
  assert.match(errors[2], /timed out after 50ms/);
});

Deno.test("fetch is standard, and repeats exactly on resume", async () => {
  using workspace = new Workspace();
  await using server = serve(echo);
  await using raw = await rawServer({
    "/silent": () => {},
    "/cookies":
      "HTTP/1.1 204 No Content\r\nset-cookie: a=1\r\nset-cookie: b=2\r\nconnection: close\r\n\r\n",
  });
  const paused = await workspace.tool([`${SCRIPTS}/fetch.ts`, "--", server.url, raw.url]);
  assert.equal(paused.status, "needs_approval", JSON.stringify(paused));
  const count = server.seen.length;
  assert.deepEqual((await workspace.resume(paused)).output, {
    redirected: [true, `${server.url}/there`, 200, "OK"],
    manual: 302,
    cookies: ["a=1", "b=2"],
    bodies: ["from a Request", "a=1", "streamed"],
    errors: ["TypeError", "TypeError", "AbortError", "TimeoutError"],
  });
  assert.equal(server.seen.length, count);
  const { body, headers } = server.seen.find(({ path }) => path === "/form");
  const form = await new Response(body, { headers }).formData();
  assert.deepEqual([form.get("name"), await form.get("file").text()], ["é", "contents"]);
});
