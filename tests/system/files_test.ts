import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { checkCalls, code, inBothLanguages, kept } from "../support/both-languages.ts";
import { Workspace } from "../support/cli.ts";

const EVERY_BYTE = Uint8Array.from({ length: 256 }, (_, at) => at);

function link(workspace, links) {
  for (const [name, target] of Object.entries(links)) {
    Deno.symlinkSync(target, workspace.path(name));
  }
}

inBothLanguages("fs reads, writes and walks", async (language) => {
  using workspace = new Workspace({
    "tree/a.txt": "one",
    "tree/.hidden": "",
    "tree/sub/b.txt": "three",
    "outside/c.txt": "not in the tree",
    bytes: EVERY_BYTE,
  });
  link(workspace, {
    "tree/out": "../outside",
    "tree/in": "sub",
    dangling: "made",
    gone: "outside",
  });
  const sub = [{ path: "sub", type: "directory" }, { path: "sub/b.txt", type: "file" }];
  await checkCalls(language, workspace, [
    { call: "fs.write", args: ["new/deep/x", "é\r\n"], gives: null },
    { call: "fs.append", args: ["new/deep/x", 12] },
    { call: "fs.read", args: ["new/deep/x"], gives: "é\r\n12" },
    { call: "fs.read", args: ["bytes"], keep: "text" },
    { call: "fs.write", args: ["as-text", kept("text")] },
    { call: "fs.readBytes", args: ["bytes"], keep: "raw" },
    { call: "fs.write", args: ["as-bytes", kept("raw"), { mode: 0o600 }] },
    { call: "fs.read", args: ["no"], raises: 'fs.read: failed to read "no": No such file or dir' },
    { call: "fs.read", args: ["tree"], raises: "Is a directory" },
    { call: "fs.read", args: [true], raises: "fs.read: first argument must be a path" },
    { call: "fs.write", args: ["x"], raises: "fs.write: second argument must be a string" },
    { call: "fs.write", args: ["bytes/x", ""], raises: 'fs.write: failed to write "bytes/x"' },
    { call: "fs.exists", args: ["dangling"], gives: false },
    { call: "fs.write", args: ["dangling", "through"] },
    { call: "fs.read", args: ["made"], gives: "through" },
    { call: "fs.exists", args: ["tree/in/../a.txt"], gives: true },
    { call: "fs.exists", args: [""], gives: false },
    {
      call: "fs.stat",
      args: ["tree/a.txt"],
      includes: { size: 3, is_file: true, is_dir: false, is_symlink: false },
      check: ({ modified }) => assert.ok(Math.abs(modified - Date.now() / 1000) < 3600),
    },
    { call: "fs.stat", args: ["tree/in"], includes: { is_dir: true, is_symlink: true } },
    { call: "fs.stat", args: ["no"], raises: 'fs.stat: failed to stat "no"' },
    { call: "fs.list", args: ["tree/sub"], gives: [{ name: "b.txt", type: "file" }] },
    { call: "fs.list", args: ["no"], raises: 'fs.list: failed to list "no"' },
    { call: "fs.readdir", args: ["tree"], check: (all) => assert.deepEqual(all.slice(4), sub) },
    {
      call: "fs.readdir",
      args: ["tree", { depth: 1 }],
      check: (all) => assert.equal(all.map(({ type }) => type[0]).join(""), "ffssd"),
    },
    { call: "fs.readdir", args: ["no"], raises: 'fs.readdir: failed to read "no"' },
    { call: "fs.glob", args: ["tree/**/*.txt"], gives: ["tree/a.txt", "tree/sub/b.txt"] },
    { call: "fs.glob", args: ["tree/*/?.txt"], gives: ["tree/in/b.txt", "tree/sub/b.txt"] },
    { call: "fs.glob", args: ["tree/[!b-z]*"], gives: ["tree/.hidden", "tree/a.txt"] },
    { call: "fs.glob", args: ["tree/a.txt"], gives: ["tree/a.txt"] },
    { call: "fs.glob", args: ["no/*"], gives: [] },
    { call: "fs.glob", args: ["tree/[a"], raises: "fs.glob: invalid pattern" },
    { call: "fs.glob", args: ["tree/*/../../*"], raises: "fs.glob: invalid pattern" },
    { call: "disk.dirSize", args: ["tree"], gives: 8 },
    { call: "fs.copy", args: ["tree/a.txt", "copy"], gives: 3 },
    { call: "fs.copy", args: ["copy", "./copy"], raises: "the same file" },
    { call: "fs.rename", args: ["copy", "moved"], gives: null },
    { call: "fs.chmod", args: ["moved", 493] },
    { call: "fs.chmod", args: ["moved", -1], raises: "the mode must be a whole number" },
    { call: "fs.mkdir", args: ["tree/sub"] },
    { call: "fs.mkdir", args: ["bytes"], raises: 'fs.mkdir: failed to create "bytes"' },
    { call: "fs.remove", args: ["gone/"] },
    { call: "fs.remove", args: ["tree/.."], raises: "fs.remove: failed to remove" },
    { call: "fs.remove", args: ["tree"] },
    { call: "fs.remove", args: ["tree"], raises: 'fs.remove: failed to remove "tree"' },
    { call: "fs.tempdir", check: (path) => assert.equal(Deno.statSync(path).mode & 0o777, 0o700) },
    { call: "fs.read", args: ["/dev/stdin"], gives: "piped in" },
  ], { env: { TMPDIR: workspace.dir }, stdin: "piped in" });

  for (const name of ["as-text", "as-bytes"]) {
    assert.deepEqual(Deno.readFileSync(workspace.path(name)), EVERY_BYTE);
  }
  assert.equal(Deno.statSync(workspace.path("as-bytes")).mode & 0o777, 0o600);
  assert.equal(Deno.statSync(workspace.path("moved")).mode & 0o777, 0o755);
  assert.equal(workspace.read("moved"), "one");
  assert.equal(workspace.read("outside/c.txt"), "not in the tree");
});

inBothLanguages("fs refuses what would hang, flood or leak", async (language) => {
  using workspace = new Workspace({ huge: "" });
  Deno.truncateSync(workspace.path("huge"), 65 * 2 ** 20);
  await new Deno.Command("mkfifo", { args: [workspace.path("fifo")] }).output();
  link(workspace, { out: "/dev/stdout", store: ".store" });
  const hidesStore = (found) => assert.doesNotMatch(JSON.stringify(found), /\.store\/|\.pem|\.key/);
  await checkCalls(language, workspace, [
    { call: "fs.read", args: ["huge"], raises: "larger than 64 MiB" },
    { call: "fs.read", args: ["/dev/zero"], raises: "a device, a pipe or a socket" },
    { call: "fs.read", args: ["fifo"], raises: "a device, a pipe or a socket" },
    { call: "fs.write", args: ["fifo", "x"], raises: "a device, a pipe or a socket" },
    { call: "fs.copy", args: ["fifo", "x"], raises: "a device, a pipe or a socket" },
    { call: "fs.write", args: ["/dev/null", "x"] },
    { call: "fs.write", args: ["/dev/stdout", "printed, so not in the envelope's way\n"] },
    { call: "fs.write", args: ["out", "x"], raises: "an open descriptor" },
    { call: "fs.append", args: ["/dev/fd/1", "x"], raises: "an open descriptor" },
    ...Deno.build.os !== "linux" ? [] : [
      { call: "fs.read", args: ["/proc/self/environ"], raises: "credentials" },
      { call: "fs.read", args: ["/proc/thread-self/cmdline"], raises: "credentials" },
      { call: "fs.read", args: ["/proc/meminfo"], check: (text) => assert.match(text, /MemTotal/) },
    ],
    { call: "fs.list", args: ["store"], raises: /store/ },
    { call: "fs.write", args: ["store/x", ""], raises: /store/ },
    { call: "fs.rename", args: [".home", "home"], raises: /key|store/ },
    { call: "fs.remove", args: [workspace.dir], raises: /key|store/ },
    { call: "fs.readdir", args: ["."], check: hidesStore },
    { call: "fs.glob", args: ["**"], check: hidesStore },
    { call: "fs.glob", args: ["sto*/*"], gives: [] },
  ]);
  assert.ok(existsSync(workspace.path("huge")));
});

inBothLanguages("a walk raises at a name that is not UTF-8", async (language) => {
  using workspace = new Workspace({ "bad/a.txt": "", "twin/\uFFFD": "", "good/\uFFFD": "123" });
  const raises = /the name of ".*\uFFFD" is not UTF-8/;
  await checkCalls(language, workspace, [
    {
      call: "shell.exec",
      args: ["name=$(printf '\\377'); echo 1 > bad/$name && echo 1 > twin/$name"],
      includes: { status: 0 },
    },
    ...["bad", "twin"].flatMap((folder) => [
      ...["fs.list", "fs.readdir", "disk.dirSize"].map((call) => ({
        call,
        args: [folder],
        raises,
      })),
      { call: "disk.sweep", args: [folder, 0], raises },
      { call: "fs.glob", args: [`${folder}/*`], raises },
    ]),
    { call: "fs.glob", args: ["bad/**/*.txt"], gives: ["bad/a.txt"] },
    { call: "disk.dirSize", args: ["good"], gives: 3 },
    { call: "fs.remove", args: ["bad"] },
  ]);
});

inBothLanguages("disk", async (language) => {
  using workspace = new Workspace({
    "cache/old": "",
    "cache/new": "",
    "cache/stale/old": "",
    "cache/busy/new": "",
  });
  link(workspace, { "cache/dangling": "nowhere" });
  for (const name of ["old", "stale/old", "stale", "busy"]) {
    Deno.utimeSync(workspace.path(`cache/${name}`), 1000, 1000);
  }
  await checkCalls(language, workspace, [
    { call: "disk.sweep", args: ["cache", 3600], gives: 2 },
    { call: "fs.glob", args: ["cache/*"], gives: ["cache/busy", "cache/dangling", "cache/new"] },
    { call: "disk.sweep", args: ["cache", -1], raises: "non-negative" },
    { call: "disk.sweep", args: ["cache", code("0", "0.0")], gives: 3 },
    {
      call: "disk.usage",
      args: ["."],
      check({ total, free, used, percent }) {
        assert.ok(total > 0 && used + free === total);
        assert.equal(percent, 100 * used / total);
      },
    },
    { call: "disk.usage", args: ["no"], raises: 'disk.usage: failed to stat "no"' },
  ]);
});
