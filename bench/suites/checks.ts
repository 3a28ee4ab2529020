/** Check files, whole process, against a bare `fetch` loop and against themselves at other sizes. */
import { BINARY, Workspace } from "../../tests/support/cli.ts";
import { bareDeno, type Figure, interleave, peakMegabytes, succeed } from "../measure.ts";

const FETCH_LOOP = `const [url, count] = Deno.args;
for (let i = 0; i < count; i++) {
  const response = await fetch(url);
  await response.text();
  if (response.status !== 200) Deno.exit(1);
}`;

export default async function checks(): Promise<Figure[]> {
  using space = new Workspace({ "loop.js": FETCH_LOOP });
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => {
      if (request.url.endsWith("/slow")) await new Promise((resolve) => setTimeout(resolve, 100));
      return Response.json({ ok: true });
    },
  );
  const url = `http://127.0.0.1:${server.addr.port}`;
  const ours = (count: number, path = "fast", parallel = 1) => {
    const check = (_: unknown, at: number) =>
      `  - name: check-${at}\n    type: http\n    url: ${url}/${path}\n    expect: { status: 200 }\n`;
    const text = `parallel: ${parallel}\nchecks:\n${Array.from({ length: count }, check).join("")}`;
    const file = space.write(`${path}-${count}.yaml`, text);
    return () => succeed(space, BINARY, [file]);
  };
  const bare = (count: number) => () => bareDeno(space, ["loop.js", `${url}/fast`, `${count}`]);

  const [one, bareOne] = await interleave(61, [ours(1), bare(1)]);
  const [many, bareMany] = await interleave(15, [ours(1000), bare(1000)]);
  const [most, tenth] = await interleave(3, [ours(10_000), ours(1000)]);
  const [wide, narrow] = await interleave(5, [ours(200, "slow", 200), ours(1, "slow")]);
  const memory = await peakMegabytes(space, BINARY, ["fast-1.yaml"]);
  const timed = (
    name: string,
    ours: number,
    baseline: number,
    against: string,
    atMost: number,
  ) => ({
    name,
    ours,
    baseline,
    unit: "ms",
    against,
    atMost,
  });
  return [
    timed("One HTTP check", one, bareOne, "bare fetch", 1.75),
    { name: "One HTTP check, resident", ours: memory, unit: "MB", atMost: 150 },
    timed("1,000 HTTP checks in turn", many, bareMany, "bare fetch loop", 2.5),
    timed("10,000 HTTP checks in turn", most, tenth, "1,000", 10),
    timed("200 checks of a 100 ms endpoint at once", wide, narrow, "one", 3),
  ];
}
