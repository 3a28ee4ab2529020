/** Glob patterns: `*`, `?`, `[a-z]`, `[!a-z]`, and `**` for any number of folders. */
import { EffectError } from "../../base/errors.ts";
import type { PerformContext } from "../effect.ts";
import { isWithin } from "../paths.ts";
import { locate, peek } from "./locate.ts";
import { children, type Entry, isGuarded, requireRoomFor } from "./walk.ts";

type Token = "*" | ((character: string) => boolean);
type Step = "**" | Token[];

export interface Glob {
  /** The part before the first wildcard, as written: empty, or ending in a slash. */
  prefix: string;
  steps: Step[];
  /** The pattern ends in a slash. */
  foldersOnly: boolean;
}

export function parseGlob(pattern: string): Glob {
  const invalid = (why: string): never => {
    throw new EffectError(`fs.glob: invalid pattern ${JSON.stringify(pattern)}: ${why}`);
  };
  if (pattern.length > 4096) throw new EffectError("fs.glob: invalid pattern: it is too long");
  const wildcard = pattern.search(/[*?[]/);
  if (wildcard < 0) return { prefix: pattern, steps: [], foldersOnly: pattern.endsWith("/") };
  const prefix = pattern.slice(0, pattern.lastIndexOf("/", wildcard) + 1);
  const names = pattern.slice(prefix.length).split("/").filter((name) => name && name !== ".");
  const steps = names.map((name): Step => {
    if (name === "**") return name;
    if (name === "..") invalid("`..` cannot follow a wildcard");
    if (name.includes("**")) invalid("`**` must stand alone between slashes");
    return parseName(name) ?? invalid("a `[` is never closed");
  });
  return { prefix, steps, foldersOnly: pattern.endsWith("/") };
}

function parseName(name: string): Token[] | null {
  const characters = [...name];
  const tokens: Token[] = [];
  for (let at = 0; at < characters.length; at++) {
    const character = characters[at];
    if (character === "*") tokens.push("*");
    else if (character === "?") tokens.push(() => true);
    else if (character !== "[") tokens.push((given) => given === character);
    else {
      const negated = characters[at + 1] === "!";
      const first = at + (negated ? 2 : 1);
      // A `]` in first place is a member.
      at = characters.indexOf("]", first + 1);
      if (at < 0) return null;
      const members = characters.slice(first, at).map((member) => member.codePointAt(0)!);
      tokens.push((given) => isMember(members, given.codePointAt(0)!) !== negated);
    }
  }
  return tokens;
}

function isMember(members: number[], point: number): boolean {
  for (let at = 0; at < members.length; at++) {
    const low = members[at];
    const isRange = members[at + 1] === 0x2d && at + 2 < members.length;
    const high = isRange ? members[at += 2] : low;
    if (point >= low && point <= high) return true;
  }
  return false;
}

/** Goes back only to the last `*`, so that no pattern takes more than pattern × name steps. */
export function matchesName(tokens: Token[], name: string): boolean {
  const characters = [...name];
  let [next, at, star, starAt] = [0, 0, -1, 0];
  while (at < characters.length) {
    const token = tokens[next];
    if (token === "*") [star, starAt] = [next++, at];
    else if (token?.(characters[at])) [next, at] = [next + 1, at + 1];
    else if (star < 0) return false;
    else [next, at] = [star + 1, ++starAt];
  }
  return tokens.slice(next).every((token) => token === "*");
}

/** The matches, sorted. `base` is the real path of the prefix. */
export async function expandGlob(
  context: PerformContext,
  base: string,
  { prefix, steps, foldersOnly }: Glob,
): Promise<string[]> {
  const start = await peek(base);
  if (!start || (!start.isDirectory && (foldersOnly || steps.length > 0))) return [];
  if (steps.length === 0) return [prefix];
  const found = new Set<string>();
  const searched = new Set<string>();

  /** Where an entry leads, if that is a folder inside `base`. */
  async function folderOf({ path, type }: Entry): Promise<string | null> {
    if (type !== "symlink") return type === "directory" ? path : null;
    try {
      const target = locate(context, path);
      if (!isWithin(base, target) || isGuarded(context, target)) return null;
      return (await peek(target))?.isDirectory ? target : null;
    } catch {
      return null;
    }
  }

  async function search(folder: string, shown: string, index: number): Promise<void> {
    if (searched.has(`${index} ${shown}`)) return;
    requireRoomFor(searched.add(`${index} ${shown}`).size);
    const step = steps[index];
    const isLast = index === steps.length - 1;
    if (step === "**" && !isLast) await search(folder, shown, index + 1);
    const isWanted = ({ name, type }: Entry) =>
      (isLast || type !== "file") && (step === "**" || matchesName(step, name));
    for (const entry of await children(context, folder, isWanted).catch(ifUnreadable)) {
      const path = shown + entry.name;
      if (isLast && (!foldersOnly || await folderOf(entry))) requireRoomFor(found.add(path).size);
      if (step === "**") {
        if (entry.type === "directory") await search(entry.path, `${path}/`, index);
      } else if (!isLast) {
        const inner = await folderOf(entry);
        if (inner) await search(inner, `${path}/`, index + 1);
      }
    }
  }

  await search(base, prefix, 0);
  return [...found].sort();
}

/** As in a shell, a folder that is gone or closed to us holds no matches. */
function ifUnreadable(error: unknown): Entry[] {
  const { NotFound, PermissionDenied } = Deno.errors;
  if (error instanceof NotFound || error instanceof PermissionDenied) return [];
  throw error;
}
