/** Walks that stay inside the folder that policy allowed: they never enter a link. */
import type { PerformContext } from "../effect.ts";
import { childOf } from "../paths.ts";

/** The most entries that one call returns. */
const MOST_ENTRIES = 1_000_000;

export type EntryType = "file" | "directory" | "symlink";

export interface Entry {
  name: string;
  /** Real, but for a final link. */
  path: string;
  type: EntryType;
}

export function isGuarded(context: PerformContext, path: string): boolean {
  try {
    context.guardPath(path);
    return false;
  } catch {
    return true;
  }
}

export function requireRoomFor(count: number): void {
  if (count > MOST_ENTRIES) throw new Error("it has more than 1,000,000 entries. Ask for less");
}

/** A folder's children, by name, without the key and the store. */
export async function children(
  context: PerformContext,
  folder: string,
  isWanted: (entry: Entry) => boolean = () => true,
): Promise<Entry[]> {
  context.signal.throwIfAborted();
  const entries: Entry[] = [];
  for await (const { name, isSymlink, isDirectory } of Deno.readDir(folder)) {
    const type = isSymlink ? "symlink" : isDirectory ? "directory" : "file";
    const entry: Entry = { name, path: childOf(folder, name), type };
    if (isWanted(entry) && !isGuarded(context, entry.path)) requireRoomFor(entries.push(entry));
  }
  await requireTrueNames(entries);
  return entries.sort((one, other) => (one.name < other.name ? -1 : 1));
}

/** Deno puts U+FFFD for bytes that are not UTF-8. Such a name leads nowhere, or to another entry. */
async function requireTrueNames(entries: Entry[]): Promise<void> {
  const seen = new Set<string>();
  for (const { name, path } of entries) {
    if (!name.includes("\uFFFD")) continue;
    if (seen.has(name) || !await Deno.lstat(path).catch(ifVanished(null))) {
      throw new Error(`the name of ${JSON.stringify(path)} is not UTF-8. Rename or remove it`);
    }
    seen.add(name);
  }
}

/** A `catch` handler for what was removed while we walked, which is no fault. */
export function ifVanished<T>(instead: T): (error: unknown) => T {
  return (error) => {
    if (error instanceof Deno.errors.NotFound) return instead;
    throw error;
  };
}

/** Everything below `folder` to this depth, each parent before its children. */
export async function* descendants(
  context: PerformContext,
  folder: string,
  depth = Infinity,
): AsyncGenerator<Entry> {
  const levels = depth > 0 ? [(await children(context, folder)).values()] : [];
  while (levels.length > 0) {
    const { done, value: entry } = levels.at(-1)!.next();
    if (done) {
      levels.pop();
      continue;
    }
    yield entry;
    if (entry.type !== "directory" || levels.length >= depth) continue;
    levels.push((await children(context, entry.path).catch(ifVanished([]))).values());
  }
}
