/** The Lua guest: start-up, `require`, `json.parse`, and memory over many effects. */
import { BINARY, Workspace } from "../../tests/support/cli.ts";
import { bareDeno, type Figure, interleave, peakMegabytes, succeed } from "../measure.ts";

const SCRIPTS = {
  "empty.js": "",
  "empty.lua": "",
  "require.lua": 'require("evidence.grafana")',
  "parse.js": `
    const text = Deno.readTextFileSync("pods.json");
    const times = Array.from({ length: 5 }, () => {
      const start = performance.now();
      JSON.parse(text);
      return performance.now() - start;
    });
    console.log(times.sort((a, b) => a - b)[2]);`,
  "parse.lua": `
    local text, times = fs.read("pods.json"), {}
    for round = 1, 5 do
      local start = time()
      json.parse(text)
      times[round] = (time() - start) * 1000
    end
    table.sort(times)
    print(times[3])`,
  "effects.lua": 'for _ = 1, tonumber(arg[1]) do fs.stat(".") end',
};

function podList(bytes: number): string {
  const pod = (at: number) => ({
    metadata: { name: `api-${at.toString(36)}`, namespace: "shop", labels: { app: "api" } },
    spec: { containers: [{ image: `registry/api:1.${at % 97}`, ports: [{ port: 8080 }] }] },
    status: { phase: "Running", ready: at % 9 > 0, restarts: at % 5, load: at / 7, reason: null },
  });
  const length = Math.ceil(bytes / JSON.stringify(pod(10_000)).length);
  return JSON.stringify({ items: Array.from({ length }, (_, at) => pod(at)) });
}

/** The JavaScript heaps grow to their working size in the first 100,000, so a leak shows after. */
async function flatness(workspace: Workspace): Promise<Figure> {
  const peak = (count: number) => peakMegabytes(workspace, BINARY, ["effects.lua", `${count}`]);
  return {
    name: "Lua: peak memory over 200,000 effects",
    baseline: await peak(100_000),
    ours: await peak(200_000),
    unit: "MB",
    against: "100,000 effects",
    atMost: 1.15,
  };
}

export default async function (): Promise<Figure[]> {
  using workspace = new Workspace({ ...SCRIPTS, "pods.json": podList(10e6) });
  const [bare, empty, required] = await interleave(61, [
    () => bareDeno(workspace, ["empty.js"]),
    () => succeed(workspace, BINARY, ["empty.lua"]),
    () => succeed(workspace, BINARY, ["require.lua"]),
  ]);
  return [
    {
      name: "Lua: an empty script",
      ours: empty,
      baseline: bare,
      unit: "ms",
      against: "deno run",
      atMost: 2.75,
    },
    {
      name: "Lua: require of one module",
      ours: required,
      baseline: empty,
      unit: "ms",
      against: "an empty script",
      atMost: 1.1,
    },
    {
      name: "Lua: json.parse of 10 MB",
      ours: Number(await succeed(workspace, BINARY, ["parse.lua"])),
      baseline: Number(await bareDeno(workspace, ["parse.js"])),
      unit: "ms",
      against: "JSON.parse",
      atMost: 8,
    },
    await flatness(workspace),
  ];
}
