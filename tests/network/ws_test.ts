import assert from "node:assert/strict";
import { checkCalls, code, inBothLanguages, kept } from "../support/both-languages.ts";
import { finished, until, Workspace } from "../support/cli.ts";
import { serve } from "../support/http.ts";
import { privateCa, testWithOpenssl } from "../support/tls.ts";

/** Echoes, closes on "bye", and refuses the path /no. */
function echoServer(tls = {}) {
  const received = [];
  const handshakes = [];
  const options = { hostname: "127.0.0.1", port: 0, onListen() {}, ...tls };
  const server = Deno.serve(options, (request) => {
    if (request.url.endsWith("/no")) return new Response(null, { status: 403 });
    handshakes.push(new Headers(request.headers));
    const protocol = request.headers.has("sec-websocket-protocol") ? "v2" : undefined;
    const { socket, response } = Deno.upgradeWebSocket(request, { protocol });
    socket.onmessage = ({ data }) => {
      received.push(typeof data === "string" ? data : [...new Uint8Array(data)]);
      if (data === "bye") socket.close(4000, "as asked");
      else socket.send(data);
    };
    return response;
  });
  const url = `${tls.cert ? "wss" : "ws"}://127.0.0.1:${server.addr.port}`;
  return { url, received, handshakes, [Symbol.asyncDispose]: () => server.shutdown() };
}

inBothLanguages("ws", async (language) => {
  using workspace = new Workspace();
  const ca = privateCa(workspace.dir);
  await using plain = echoServer();
  await using secure = echoServer(ca.server);
  const [one, two] = [kept("one"), kept("two")];
  const settings = {
    ca_cert: ca.cert,
    headers: { "X-Name": "v" },
    auth: { type: "bearer", token: "ws-token" },
    protocols: ["v2"],
    max_body: 5,
  };
  await checkCalls(language, workspace, [
    { call: "ws.connect", args: [plain.url], keep: "one" },
    { call: "ws.recv", args: [one, { timeout: "20ms" }], raises: "ws.recv: timed out after 20ms" },
    { call: "ws.send", args: [one, "é"] },
    { call: "ws.recv", args: [one], gives: "é" },
    { call: "ws.send", args: [one, new Uint8Array([255, 0])] },
    { call: "ws.recv", args: [one], keep: "bytes" },
    { call: "ws.send", args: [one, kept("bytes")] },
    { call: "ws.recv", args: [one] },
    { call: "ws.send", args: [one, code("Uint8Array.of(200).buffer", '"\\200"')] },
    { call: "ws.recv", args: [one] },
    { call: "ws.send", args: [one, "bye"] },
    { call: "ws.recv", args: [one], raises: "ws.recv: connection closed (4000 as asked)" },
    { call: "ws.send", args: [one, "more"], raises: "ws.send: connection closed" },
    { call: "ws.close", args: [one] },
    { call: "ws.connect", args: [secure.url, settings], keep: "two" },
    { ts: "kept.two.protocol", lua: "kept.two.protocol", gives: "v2" },
    { call: "ws.send", args: [two, "too long"] },
    { call: "ws.recv", args: [two], raises: "Max payload size exceeded" },
    { call: "ws.connect", args: [secure.url], raises: /ws.connect: cannot connect.*UnknownIssuer/ },
    { call: "ws.connect", args: [`${plain.url}/no`], raises: /ws.connect: .*403/ },
    { call: "ws.connect", args: ["http://127.0.0.1"], raises: "must begin with ws:// or wss://" },
    { call: "ws.recv", args: ["x"], raises: "ws.recv: first argument must be a ws connection" },
  ]);
  assert.deepEqual(plain.received, ["é", [255, 0], [255, 0], [200], "bye"]);
  assert.equal(secure.handshakes[0].get("x-name"), "v");
  assert.equal(secure.handshakes[0].get("authorization"), "Bearer ws-token");
}, testWithOpenssl);

Deno.test("a socket is gated once, when it opens, and is lost in a crash", async () => {
  await using server = echoServer();
  await using beacon = serve();
  using workspace = new Workspace({
    "talk.ts": `import { http, ws } from "evidence";
      const socket = await ws.connect("${server.url}");
      await socket.send("hello");
      await socket.recv();
      await http.get("${beacon.url}");
      await socket.recv();`,
  });
  const start = ["--approve-writes", "--run-id", "talk", "talk.ts"];
  const { resumeToken, kind } = (await workspace.tool(start)).requiresApproval;
  assert.deepEqual([kind, server.handshakes.length], ["effect", 0]);
  const child = workspace.spawn(["resume", "--token", resumeToken, "--approve", "yes"]);
  await until(() => beacon.seen.length);
  child.kill("SIGKILL");
  await finished(child);
  assert.match(
    (await workspace.tool(start)).error,
    /ws.recv: the connection was lost when the run was interrupted/,
  );
  assert.deepEqual(server.received, ["hello"]);
});

Deno.test("a run cannot pause while it holds a socket, a stream or a server", async () => {
  await using server = echoServer();
  await using plain = serve();
  using workspace = new Workspace({
    "hold.ts": `import { approve, http, input, ws } from "evidence";
      await (await ws.connect("${server.url}")).close();
      await (await http.stream("${plain.url}")).close();
      await http.serve(0, {}, { host: "127.0.0.1", onListen: (server) => server.close() });
      await approve("With all closed?");
      await [
        () => ws.connect("${server.url}"),
        () => http.stream("${plain.url}"),
        () => void http.serve(0, {}, { host: "127.0.0.1" }),
      ][input]();
      await approve("With one open?");`,
  });
  for (
    const [at, held] of ["a WebSocket to 127.0.0.1", "a stream from 127.0.0.1", "an HTTP server"]
      .entries()
  ) {
    const { code, error } = await workspace.resume(
      await workspace.tool(["--input", `${at}`, "hold.ts"]),
    );
    assert.equal(code, "cannot_pause");
    assert.ok(error.includes(`holds ${held}`), error);
  }
});
