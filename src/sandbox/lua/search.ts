/** Where `require` looks for a file. One question to the host covers all the places. */
import { askSource, started } from "../guest/channel.ts";
import { SEARCH_VARIABLES } from "../protocol.ts";

const DEFAULT_PATH = "/usr/local/share/lua/5.4/?.lua;/usr/local/share/lua/5.4/?/init.lua;" +
  "./?.lua;./?/init.lua";

/** `misses` names every place, in the words of Lua's own searchers. */
type Search = { path: string } | { misses: string };

/** What the script gave to `env.set`. */
const assigned = new Map<string, string | undefined>();
let inherited: Record<string, string | undefined> | undefined;

function variable(name: string): string | undefined {
  if (assigned.has(name)) return assigned.get(name) || undefined;
  inherited ??= askSource<typeof inherited>("variables", "");
  return inherited![name] || undefined;
}

export const folderOf = (path: string): string => path.slice(0, path.lastIndexOf("/") + 1);

function firstOf(paths: string[]): Search {
  // Only Lua source is looked for, or `package.path` would be a way to read any file.
  const sought = JSON.stringify(paths.filter((path) => path.endsWith(".lua")));
  const path = askSource<string | null>("first", sought);
  return path ? { path } : { misses: paths.map((path) => `no file '${path}'`).join("\n\t") };
}

function fill(templates: string, name: string): string[] {
  return templates.split(";").filter(Boolean).map((template) => template.split("?").join(name));
}

function moduleFolders(): string[] {
  const chosen = variable("EVIDENCE_MODULES_PATH") ?? variable("ASSAY_MODULES_PATH");
  if (chosen) return ["./modules", chosen];
  const home = variable("HOME");
  return ["./modules", ...home ? [`${home}/.evidence/modules`, `${home}/.assay/modules`] : []];
}

/** For `prelude/require.lua`. */
export const searchFunctions = {
  noteVariable(name: string, value?: string): void {
    if (SEARCH_VARIABLES.includes(name)) assigned.set(name, value);
  },

  defaultPath: (): string =>
    (variable("LUA_PATH") ?? ";;").replace(";;", `;${DEFAULT_PATH};`).replace(/^;|;$/g, ""),

  searchPath: (name: string, templates: string): Search => firstOf(fill(templates, name)),

  /** `short` is NAME, for `evidence.NAME` and `assay.NAME`. */
  findModule(name: string, templates: string, short?: string): Search {
    const stem = name.replaceAll(".", "/");
    const beside = folderOf(started.path) + stem;
    return firstOf([
      `${beside}.lua`,
      `${beside}/init.lua`,
      ...fill(templates, stem),
      ...short ? moduleFolders().map((folder) => `${folder}/${short}.lua`) : [],
    ]);
  },
};
