import assert from "node:assert/strict";
import { checkCalls, inBothLanguages } from "../support/both-languages.ts";
import { finished, until, Workspace } from "../support/cli.ts";
import { serve } from "../support/http.ts";

const SCRIPTS = `${import.meta.dirname}/scripts`;

inBothLanguages("http.serve", async (language) => {
  using workspace = new Workspace();
  await using beacon = serve();
  const child = workspace.spawn([
    "run",
    "--mode",
    "tool",
    "--timeout",
    "2m",
    `${SCRIPTS}/serve.${language}`,
    "--",
    beacon.url,
  ]);
  const ended = finished(child);
  const url = `http://127.0.0.1:${await until(() => beacon.seen[0]?.body, "the port")}`;
  const ask = async (path, init = {}) => {
    const response = await fetch(url + path, init);
    return [response.status, response.headers.get("content-type"), await response.text()];
  };
  try {
    const seen = await fetch(`${url}/a%20b?x=1&y=%20`, {
      method: "POST",
      body: "é",
      headers: { "X-Name": "v" },
    });
    assert.equal(seen.headers.get("content-type"), "application/json");
    assert.deepEqual([seen.status, await seen.json()], [201, [
      "POST",
      "/a%20b",
      "x=1&y=%20",
      "é",
      "v",
    ]]);

    const bytes = Uint8Array.from({ length: 256 }, (_, at) => at);
    assert.deepEqual(
      await (await fetch(`${url}/bytes`, { method: "POST", body: bytes })).bytes(),
      bytes,
    );
    assert.equal((await ask("/bytes", { method: "POST", body: "x".repeat(1001) }))[0], 413);
    assert.deepEqual(await ask("/bad-status"), [200, "text/plain", ""]);
    assert.equal((await ask("/bytes"))[2], "not found");
    assert.equal((await ask("/none"))[0], 404);

    const [status, , message] = await ask("/raise");
    assert.equal(status, 500);
    assert.match(message, /^handler error: .*no such user/);
    assert.doesNotMatch(message, /traceback|\n|hunter2-hunter2/);
    for (const path of ["/nothing", "/bad-header", "/bad-json"]) {
      assert.match((await ask(path)).join(), /^500,text\/plain,handler error: /, path);
    }
    if (language === "ts") {
      assert.match((await ask("/response"))[2], /such as {status, body}, got Response$/);
      assert.match((await ask("/blob"))[2], /body must be a string or bytes, got Blob$/);
      assert.equal((await ask("/buffer"))[2], "hi");
      assert.equal((await ask("/buffer-event"))[2], "data: hi\n\n");
    }

    // The first handler can only finish once the second has run.
    const waiting = ask("/wait");
    await until(async () => (await ask("/release"))[2] === "released");
    assert.equal((await waiting)[2], "waited");

    assert.deepEqual(await ask("/events"), [
      200,
      "text/event-stream",
      "event: up\ndata: a\ndata: id: 9\ndata: c\nid: 1\nretry: 50\n\ndata: refused\n\n",
    ]);
    const endless = (await fetch(`${url}/endless`)).body.getReader();
    await endless.read();
    await endless.cancel();
    await until(async () => (await ask("/left"))[2].includes("SSE stream closed"));
  } finally {
    assert.equal((await ask("/stop"))[2], "bye");
  }
  const { json } = await ended;
  assert.equal(json.status, "needs_approval", JSON.stringify(json));
  assert.equal((await workspace.resume(json)).output, "served");
  assert.equal(beacon.seen.length, 1);
});

inBothLanguages("http.serve refuses bad arguments", async (language) => {
  using workspace = new Workspace();
  await using taken = serve();
  await checkCalls(language, workspace, [
    {
      call: "http.serve",
      args: ["80", {}],
      raises: "http.serve: first argument must be a port number",
    },
    { call: "http.serve", args: [65616, {}], raises: "first argument must be a port number" },
    { call: "http.serve", args: [0], raises: "http.serve: second argument must be a routes table" },
    {
      call: "http.serve",
      args: [0, { GET: { "/": 1 } }],
      raises: "handler of GET / must be a function",
    },
    {
      call: "http.serve",
      args: [taken.port, {}, { host: "127.0.0.1" }],
      raises: "http.serve: bind failed",
    },
  ]);
});
