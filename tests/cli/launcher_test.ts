import assert from "node:assert/strict";
import { symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { BINARY, finished, Workspace } from "../support/cli.ts";

const isLauncher = await (async () => {
  using file = await Deno.open(BINARY);
  const start = new Uint8Array(2);
  await file.read(start);
  return new TextDecoder().decode(start) === "#!";
})();

Deno.test({
  name: "settings meant for Node or Deno reach a script's commands, and do not change evidence",
  ignore: !isLauncher,
  async fn() {
    using space = new Workspace({ "deno.json": "{ not json", "package.json": "{ nor this" });
    const env = {
      NODE_OPTIONS: "--require /absent/agent.js",
      DENO_V8_FLAGS: "--jitless",
      DENO_LOG: "debug",
      DENO_NO_UPDATE_CHECK: "mine",
      DENO_AUDIT_PERMISSIONS: "/absent/'$(log)\"",
      PATH: "/bin-of-nothing",
      root: "mine",
      target: "production",
    };
    const code = 'return shell.exec({ "/usr/bin/env" }).stdout';
    const { json, stderr } = await space.run(["exec", "--mode", "tool", "-e", code], {
      env: { ...env, NODE_CHANNEL_FD: "9", DENO_DIR: "/dev/null/cache" },
    });
    assert.equal(stderr, "");
    const seen = json.output.split("\n");
    for (const [name, value] of Object.entries(env)) {
      assert.ok(seen.includes(`${name}=${value}`), `${name} in ${json.output}`);
    }
    assert.doesNotMatch(json.output, /DENO_NO_PACKAGE_JSON|DENO_DISABLE_NODE_SHIM|EVIDENCE_OUTER/);
  },
});

Deno.test("it starts through links to itself and to its folder", async () => {
  using space = new Workspace({ "a folder/.keep": "" });
  symlinkSync(BINARY, space.path("a folder/first"));
  symlinkSync("a folder/first", space.path("second"));
  symlinkSync(dirname(BINARY), space.path("linked"));
  for (const path of ["./second", `linked/${BINARY.split("/").at(-1)}`]) {
    const options = { cwd: space.dir, env: space.environment(), clearEnv: true };
    const args = ["-c", `${path} --version`];
    const child = new Deno.Command("/bin/sh", {
      ...options,
      args,
      stdout: "piped",
      stderr: "piped",
    });
    const { stdout, stderr } = await finished(child.spawn());
    assert.match(stdout, /^evidence \d/, stderr);
  }
});
