/** Start-up, journaled writes and resume, as whole processes. */
import { BINARY, Workspace } from "../../tests/support/cli.ts";
import { bareDeno, type Figure, interleave, peakMegabytes, succeed } from "../measure.ts";

const FILES = {
  "empty.ts": "",
  "typed.ts": "export const count: number = 1;",
  "worker.js": "postMessage(1);",
  "bare-worker.js":
    `const worker = new Worker(import.meta.resolve("./worker.js"), { type: "module" });
    worker.onmessage = () => Deno.exit();`,
  "posts.ts": `import { args, http } from "evidence";
    for (let n = 0; n < 1000; n++) await http.post(args[0], { n });`,
  "bare-posts.js": `const headers = { "content-type": "application/json" };
    const log = Deno.args[1] && Deno.openSync(Deno.args[1], { write: true, create: true });
    for (let n = 0; n < 1000; n++) {
      if (log) log.writeSync(new Uint8Array(1024)), log.syncSync();
      await (await fetch(Deno.args[0], { method: "POST", headers, body: JSON.stringify({ n }) })).text();
    }`,
  "long.ts": `import { approve, args, http } from "evidence";
    for (let n = 0; n < 10000; n++) await http.get(args[0]);
    await approve("Go?");`,
};

export default async function (): Promise<Figure[]> {
  using w = new Workspace(FILES);
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => new Response("ok"),
  );
  const url = `http://127.0.0.1:${server.addr.port}/`;
  const evidence = (...args: string[]) => succeed(w, BINARY, args);

  const [empty, bare, typed, bareWorker] = await interleave(61, [
    () => evidence("empty.ts"),
    () => bareDeno(w, ["empty.ts"]),
    () => evidence("typed.ts"),
    () => bareDeno(w, ["bare-worker.js"]),
  ]);
  const resident = await peakMegabytes(w, BINARY, ["empty.ts"]);
  const [posts, barePosts, syncedPosts] = await interleave(7, [
    () => evidence("posts.ts", url),
    () => bareDeno(w, ["bare-posts.js", url]),
    () => bareDeno(w, ["bare-posts.js", url, "synced.log"]),
  ]);

  const rounds = 3;
  const tokens: string[] = [];
  while (tokens.length <= rounds) {
    const paused = JSON.parse(await evidence("--mode", "tool", "--timeout", "0", "long.ts", url));
    tokens.push(paused.requiresApproval.resumeToken);
  }
  const [resume, emptyAgain] = await interleave(rounds, [
    () => evidence("resume", "--token", tokens.pop()!, "--approve", "yes"),
    () => evidence("empty.ts"),
  ]);

  const unit = "ms";
  return [
    {
      name: "empty TypeScript script",
      ours: empty,
      baseline: bare,
      against: "deno run",
      unit,
      atMost: 2.75,
    },
    {
      name: "empty TypeScript script",
      ours: empty,
      baseline: bareWorker,
      against: "deno run and a worker",
      unit,
    },
    { name: "one line with a type", ours: typed, baseline: bare, against: "deno run", unit },
    { name: "empty TypeScript script, resident", ours: resident, unit: "MB", atMost: 150 },
    {
      name: "1,000 journaled POSTs, SQLite",
      ours: posts,
      baseline: barePosts,
      against: "fetch loop",
      unit,
      atMost: 3.5,
    },
    {
      name: "1,000 journaled POSTs, SQLite",
      ours: posts,
      baseline: syncedPosts,
      against: "fetch and fsync loop",
      unit,
    },
    {
      name: "resume after 10,000 effects",
      ours: resume,
      baseline: emptyAgain,
      against: "empty script",
      unit,
      atMost: 10,
    },
  ];
}
