/** What the prelude needs from outside to provide Lua's `io`, `os` and `require`. */
import { toData, toText } from "../../base/bytes.ts";
import { EffectError } from "../../base/errors.ts";
import * as builtins from "../builtins/index.ts";
import { effectSync, pass, print, started } from "../guest/channel.ts";
import { sourceFile, stdlibModule, stdlibNames } from "../guest/code.ts";
import { errorFound, errorLost } from "../guest/lost-errors.ts";
import { randomBytes } from "../guest/random.ts";
import { compile, failAt } from "./failures.ts";
import type { Native } from "./functions.ts";
import { Reader } from "./from-lua.ts";
import { Halt, lua } from "./machine.ts";
import { moduleBuiltins } from "./overrides.ts";
import { folderOf, searchFunctions } from "./search.ts";
import { readString } from "./stack.ts";
import { pushModule, pushValue } from "./to-lua.ts";

const ERRNO: Record<string, number> = {
  "No such file or directory": 2,
  "Permission denied": 13,
  "File exists": 17,
  "Not a directory": 20,
  "Is a directory": 21,
  "No space left on device": 28,
  "Read-only file system": 30,
  "Directory not empty": 39,
};
const [EIO, ESTALE] = [5, 116];

export const libraryFunctions = {
  ...searchFunctions,
  print,
  randomBytes,
  errorLost,
  errorFound,
  embeddedNames: stdlibNames,
  exec: builtins.shell.exec,
  temporaryFolder: builtins.fs.tempdir,
  readStdin: (length: number) => toText(effectSync("stdin.read", { length })),

  /**
   * Blocks, as C's files do, and so works in any callback. What the system refuses is returned.
   * What a policy or a person refuses is raised, since scripts seldom check a write.
   */
  fileEffect(name: string, request: { data?: string }): object {
    try {
      return {
        value: effectSync(name, { ...request, data: request.data && toData(request.data) }),
      };
    } catch (error) {
      if (!(error instanceof EffectError)) throw error;
      const cause = error.message.replace(/^.*": /s, "");
      if (error.code === "stale_file") return { cause, errno: ESTALE };
      if (error.code !== "effect_error") throw error;
      return { cause, errno: ERRNO[cause] ?? EIO };
    }
  },
};

export const libraryNatives: Record<string, Native> = {
  compile_script(L) {
    compile(L, started.source, started.name);
    return 1;
  },
  /** `(path)` */
  compile_module(L) {
    const path = readString(L, 1);
    // Errors name the script's neighbours the way that the user named the script.
    const folder = folderOf(started.path);
    const shown = path.startsWith(folder)
      ? folderOf(started.name) + path.slice(folder.length)
      : path;
    compile(L, sourceFile(path)!, shown);
    return 1;
  },
  /** `(name)`: NAME, for `evidence.NAME` and `assay.NAME`. */
  short_name(L) {
    pushValue(L, /^(?:evidence|assay)\.(.+)$/s.exec(readString(L, 1))?.[1]);
    return 1;
  },
  /** `(name)`: the module's table, or nothing. */
  embedded_module(L) {
    const name = readString(L, 1);
    const exports = /^[\w-]+$/.test(name) && stdlibModule(name, moduleBuiltins);
    if (exports) pushModule(L, exports, `${name}.`);
    return exports ? 1 : 0;
  },
  /** `(metatable)` */
  new_userdata(L) {
    lua.lua_newuserdatauv(L, 0, 0);
    lua.lua_pushvalue(L, 1);
    lua.lua_setmetatable(L, -2);
    return 1;
  },
  /** `(status)` */
  exit(L) {
    const status = new Reader(L).read(1);
    if (status === 0) pass("null");
    else failAt(L, `the script called os.exit(${status})`);
    throw new Halt("the script has ended");
  },
};
