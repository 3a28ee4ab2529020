/** A misspelled option is refused before anything is sent; any other extra key is ignored. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { isNearMiss } from "../../stdlib/core/near-miss.ts";
import { ROOT, Workspace } from "../support/cli.ts";
import { serve } from "../support/http.ts";

Deno.test("a near miss differs in case, separators or one letter", () => {
  const slips = "dryrun DryRun DRY_RUN dry-run dry_rn dry_runs dry_rum dyr_run ry_run dryRnu";
  assert.deepEqual(slips.split(" ").filter((key) => !isNearMiss(key, "dry_run")), []);
  const others = [["dry", "dry_run"], ["run_id", "dry_run"], ["state", "status"], ["do", "to"]];
  assert.deepEqual(others.filter(([key, name]) => isNearMiss(key, name)), []);
});

/** The real option, then a Lua call that misspells it. */
const SLIPS = [
  ["dry_run", `argo:sync("web", { dryrun = true })`],
  ["dry_run", `argo:sync("web", { DryRun = true })`],
  ["revision", `argo:sync("web", { revison = "v1" })`],
  ["cascade", `argo:delete_app("web", { Cascade = false })`],
  ["propagation_policy", `argo:delete_app("web", { propogation_policy = "orphan" })`],
  ["dry_run", `k8s.apply(object, { base_url = url, ["dry-run"] = true })`],
  ["dry_run", `k8s.apply_yaml(yaml.encode(object), { base_url = url, dryrun = true })`],
  ["dry_run", `k8s.delete("/api/v1/namespaces/a", { base_url = url, dryrun = true })`],
  ["dry_run", `k8s.delete_resource("a", "pod", "b", { base_url = url, dry_rum = true })`],
  ["context", `k8s.delete_resource("a", "pod", "b", { base_url = url, contxt = "staging" })`],
  ["cas", `module("vault").client(url, "token"):kv_put("kv", "db", { a = 1 }, { CAS = 3 })`],
  ["namespace", `module("vault").client(url, "token", { name_space = "dev" }):delete("kv/db")`],
  ["sha", `module("github").client({ base_url = url }):pr_merge("a/b", 1, { SHA = "abc" })`],
  ["run_id", `module("temporal").client(url):terminate_workflow("w", "why", { runid = "r" })`],
  ["idempotency_key", `module("gateway").client(url):call("pay", {}, { idempotence_key = "k" })`],
  ["dry_run", `fleet:parallel("Review it", { dryrun = true })`],
  ["agents", `fleet:parallel("Review it", { agent = "coder" })`],
  ["task", `fleet:kill("coder", { tasks = "one" })`],
  ["dry_run", `module("fleet").restore(nil, { dryrun = true })`],
  ["no dry run", `argo:delete_app("web", { dry_run = true })`],
  ["no dry run", `module("gateway").client(url):call("pay", {}, { dry_run = true })`],
  ["no dry run", `module("openclaw").client(url):send("slack", "#ops", "hi", { dryRun = true })`],
  ["no dry run", `module("missions").open("."):check_in({ dry_run = true })`],
  ["no dry run", `module("missions").open("."):add("one", { dry_run = true })`],
  ["no dry run", `postgres:ensure_user("app", "password", { dry_run = true })`],
  ["no dry run", `postgres:execute("DELETE FROM orders", {}, { dry_run = true })`],
  ["no dry run", `module("fleet").backup({ config = "fleet.json", dry_run = true })`],
  ["dry_run", `module("vault").client(url, "token"):kv_delete("kv", "db", { dryrun = true })`],
  ["no dry run", `fleet:task("coder", "Review it", { dry_run = true })`],
];

Deno.test("a misspelled option raises, and nothing is sent", async () => {
  const sent = [];
  await using mock = serve(({ method, path, body }) => {
    sent.push(`${method} ${path} ${body}`.trim());
    return Response.json(method === "GET" ? [] : {});
  });
  using workspace = new Workspace({
    "fleet.json": JSON.stringify({ agents: [{ name: "coder", url: mock.url, token: "token" }] }),
    "slips.lua": `local url, errors = arg[1], {}
      local function module(name) return require("evidence." .. name) end
      local argo, k8s = module("argocd").client(url), module("k8s")
      local fleet = module("fleet").open({ config = "fleet.json" })
      db.connect = function() return {} end
      local postgres = module("postgres").client("localhost", 5432, "admin", "admin-password")
      local object = { apiVersion = "v1", kind = "Pod", metadata = { name = "b", namespace = "a" } }
      for at, call in ipairs({ ${
      SLIPS.map(([, call]) => `function() ${call} end`).join(",\n")
    } }) do
        errors[at] = tostring(select(2, pcall(call)))
      end
      argo:sync("web", { dryRun = true, dryrun = true, note = "an extra key" })
      module("vault").client(url, "token"):write("app/settings", { dry_run = true })
      module("grafana").client(url):annotations({ dashboard_uid = "u" })
      print(json.encode(errors))`,
  });
  const { code, stderr, json: errors } = await workspace.run(["slips.lua", mock.url]);
  assert.equal(code, 0, stderr);
  assert.deepEqual(
    errors.map((error) =>
      /there is no option ".+"\. Did you mean "(\w+)"/.exec(error)?.[1] ??
        /no dry run/.exec(error)?.[0] ?? error
    ),
    SLIPS.map(([name]) => name),
  );
  assert.deepEqual(sent, [
    'POST /api/v1/applications/web/sync {"dryRun":true}',
    'POST /v1/app/settings {"dry_run":true}',
    "GET /api/annotations?dashboardUID=u",
  ]);
});

Deno.test("options of one call that look alike are known, so that each can be given alone", () => {
  const { modules } = JSON.parse(Deno.readTextFileSync(join(ROOT, "dist/assets/reference.json")));
  const pairs = modules.flatMap(({ name: module, members, types }) =>
    [members, ...types.map((type) => type.members)].flat()
      .flatMap(({ signatures }) => signatures.flatMap(({ parameters }) => parameters))
      .flatMap(({ type: { ts } }) => {
        const named = types.filter(({ name }) =>
          ts.split(/\W/).includes(name) && name !== "Client"
        );
        const keys = [
          ...ts.match(/\w+(?=\??:)/g) ?? [],
          ...named.flatMap((type) => type.members.map(({ name }) => name)),
        ];
        return keys.flatMap((a) =>
          keys.filter((b) => a < b && isNearMiss(a, b)).map((b) => `${module}: ${a} ${b}`)
        );
      })
  );
  assert.deepEqual([...new Set(pairs)], ["grafana: dashboard_id dashboard_uid"]);
});
