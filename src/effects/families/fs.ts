/** Files. `describe` resolves each path, and `perform` acts on what it resolved. */
import { dirname } from "node:path";
import { type Data, toBytes } from "../../base/bytes.ts";
import type { FileUse } from "../../ledger/target.ts";
import type { Action } from "../../policy/action.ts";
import type { Effect, EffectContext, EffectFamily } from "../effect.ts";
import { dataField, textField, wholeField } from "../fields.ts";
import {
  copyFile,
  MOST_BYTES,
  type Placement,
  readRange,
  readWhole,
  TOO_LARGE,
  writeInto,
} from "../fs/contents.ts";
import { fileEffect, type PathRequest, touching } from "../fs/file-effect.ts";
import { expandGlob, parseGlob } from "../fs/glob.ts";
import { fileAction, fileFailure, locate, peek } from "../fs/locate.ts";
import { type OpenFile, whileSameFile } from "../fs/open-file.ts";
import { children, descendants, requireRoomFor } from "../fs/walk.ts";
import { childOf } from "../paths.ts";
import { preview } from "../preview.ts";

export interface WriteRequest extends PathRequest, Placement, OpenFile {
  data: Data;
  idempotent?: boolean;
}

export interface FileStatus {
  size: number;
  is_file: boolean;
  is_dir: boolean;
  is_symlink: boolean;
  /** Seconds since the epoch. */
  modified?: number;
  created?: number;
}

type RangeRequest = PathRequest & OpenFile & { offset: number; length: number };
type MoveRequest = PathRequest & { to: string };

function checkMode(mode: unknown): string {
  return wholeField("the mode", mode, 0, 0o7777).toString(8).padStart(4, "0");
}

/** Every way of writing is `fs.write` to policy, so that one rule covers them all. */
function writing(
  attempt: string,
  place: (request: WriteRequest) => Placement,
  prepared: (path: string, request: WriteRequest, write: () => Promise<void>) => Promise<unknown>,
): Effect<WriteRequest, unknown> {
  return fileEffect<WriteRequest, unknown>(attempt, {
    describe(request, context) {
      const path = locate(context, request.path);
      if (request.path.endsWith("/")) throw new Error("Is a directory");
      const data = dataField("the data", request.data);
      if (toBytes(data).length > MOST_BYTES) throw new Error(TOO_LARGE);
      const { offset, append, truncate, mode } = place(request);
      const shown: Record<string, unknown> = { path, content: preview(data) };
      if (append) shown.append = true;
      else if (offset || !truncate) shown.offset = wholeField("the offset", offset ?? 0);
      if (truncate) shown.truncate = true;
      if (mode !== undefined) shown.mode = checkMode(mode);
      const action = fileAction("fs.write", [{ path, access: "write" }], shown);
      return { ...action, idempotent: request.idempotent === true };
    },
    perform: (path, request) =>
      prepared(path, request, () => writeInto(path, request.data, place(request))),
  });
}

function withParents(path: string, _request: unknown, write: () => Promise<void>): Promise<void> {
  return Deno.mkdir(dirname(path), { recursive: true }).then(write);
}

/** A file, a link or a whole tree, as `remove` and `rename` take it. */
async function wholeEntry(context: EffectContext, given: string): Promise<FileUse> {
  const path = locate(context, given, false);
  if (path === "/" || /(^|\/)\.\.?\/*$/.test(given)) throw new Error("it is `.`, `..` or `/`");
  const isTree = (await peek(path))?.isDirectory;
  return isTree ? { path, access: "write", recursive: true } : { path, access: "write" };
}

function moveAction(effect: string, from: FileUse, to: FileUse): Action {
  return fileAction(effect, [from, to], { from: from.path, to: to.path });
}

function seconds(time: Date | null): number | undefined {
  return time ? time.getTime() / 1000 : undefined;
}

const glob: Effect<{ pattern: string }, string[]> = {
  describe({ pattern }, context) {
    const { prefix, steps } = parseGlob(textField("fs.glob: the pattern", pattern));
    try {
      const path = locate(context, prefix || ".");
      const recursive = steps.length > 1 || steps[0] === "**";
      return fileAction("fs.glob", [{ path, access: "read", recursive }], { path, pattern });
    } catch (error) {
      throw fileFailure("fs.glob: failed to read", pattern, error);
    }
  },
  async perform({ pattern }, context, action) {
    try {
      return pattern ? await expandGlob(context, action.files![0].path, parseGlob(pattern)) : [];
    } catch (error) {
      throw fileFailure("fs.glob: failed to read", pattern, error);
    }
  },
};

export const effects: EffectFamily = {
  read: fileEffect("fs.read: failed to read", {
    describe: touching("fs.read", "read"),
    perform: readWhole,
  }),

  read_range: fileEffect<RangeRequest, { data: Data }>(
    "fs.read: failed to read",
    {
      describe(request, context) {
        wholeField("the offset", request.offset);
        wholeField("the length", request.length, 0, MOST_BYTES);
        return touching("fs.read", "read")(request, context);
      },
      perform: (path, request) =>
        whileSameFile(path, request, () => readRange(path, request.offset, request.length)),
    },
  ),

  write: writing(
    "fs.write: failed to write",
    ({ mode }) => ({ truncate: true, mode }),
    withParents,
  ),
  append: writing(
    "fs.append: failed to append",
    ({ mode }) => ({ append: true, mode }),
    withParents,
  ),
  write_at: writing("fs.write: failed to write", (request) => request, whileSameFile),

  /** With `recursive: false`, a folder must be empty. */
  remove: fileEffect<PathRequest & { recursive?: boolean }, void>("fs.remove: failed to remove", {
    async describe({ path, recursive }, context) {
      const entry = await wholeEntry(context, path);
      if (recursive === false) delete entry.recursive;
      return fileAction("fs.remove", [entry]);
    },
    perform: (path, _request, _context, { files }) =>
      Deno.remove(path, { recursive: files![0].recursive }),
  }),

  list: fileEffect("fs.list: failed to list", {
    describe: touching("fs.list", "read"),
    perform: async (path, _request, context) =>
      (await children(context, path)).map(({ name, type }) => ({ name, type })),
  }),

  readdir: fileEffect<PathRequest & { depth?: number }, unknown>("fs.readdir: failed to read", {
    describe(request, context) {
      if (request.depth !== undefined) wholeField("depth", request.depth);
      return touching("fs.readdir", "read", request.depth !== 1)(request, context);
    },
    async perform(folder, { depth }, context) {
      const entries = [];
      for await (const { path, type } of descendants(context, folder, depth)) {
        requireRoomFor(entries.push({ path: path.slice(childOf(folder, "").length), type }));
      }
      return entries;
    },
  }),

  stat: fileEffect<PathRequest, FileStatus>("fs.stat: failed to stat", {
    describe: touching("fs.stat", "read"),
    async perform(path, request, context) {
      const found = await Deno.lstat(path);
      return {
        size: found.size,
        is_file: found.isFile,
        is_dir: found.isDirectory,
        is_symlink: locate(context, request.path, false) !== path,
        modified: seconds(found.mtime),
        created: seconds(found.birthtime),
      };
    },
  }),

  exists: fileEffect("fs.exists: failed to check", {
    describe: touching("fs.exists", "read"),
    perform: async (path) => (await peek(path)) !== null,
  }),

  mkdir: fileEffect("fs.mkdir: failed to create", {
    describe: touching("fs.mkdir", "write"),
    perform: (path) => Deno.mkdir(path, { recursive: true }),
  }),

  copy: fileEffect<MoveRequest, number>("fs.copy: failed to copy", {
    describe: ({ path, to }, context) =>
      moveAction(
        "fs.copy",
        { path: locate(context, path), access: "read" },
        { path: locate(context, to), access: "write" },
      ),
    perform: (path, _request, _context, { files }) => copyFile(path, files![1].path),
  }),

  rename: fileEffect<MoveRequest, void>("fs.rename: failed to rename", {
    async describe({ path, to }, context) {
      const from = await wholeEntry(context, path);
      const action = moveAction("fs.rename", from, { ...from, path: locate(context, to, false) });
      // Moving a file out of a folder that may not be read would be a way to read it.
      return { ...action, files: [...action.files!, { ...from, access: "read" }] };
    },
    perform: (path, _request, _context, { files }) => Deno.rename(path, files![1].path),
  }),

  glob,

  /** `path` is the new folder's name. The caller chooses it, so that a resume asks for the same. */
  tempdir: fileEffect("fs.tempdir: failed to create", {
    describe({ path: name }, context) {
      if (!/^[\w-]+$/.test(name)) throw new Error("it is not a plain name");
      const path = childOf(locate(context, context.env.get("TMPDIR") || "/tmp"), name);
      return fileAction("fs.tempdir", [{ path, access: "write" }]);
    },
    perform: (path) => Deno.mkdir(path, { mode: 0o700 }).then(() => path),
  }),

  chmod: fileEffect<PathRequest & { mode: number }, void>("fs.chmod: failed to chmod", {
    describe(request, context) {
      const path = locate(context, request.path);
      const shown = { path, mode: checkMode(request.mode) };
      return fileAction("fs.chmod", [{ path, access: "write" }], shown);
    },
    perform: (path, { mode }) => Deno.chmod(path, mode),
  }),
};
