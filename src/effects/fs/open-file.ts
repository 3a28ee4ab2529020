/** A file that Lua has open is only a path, so that it outlives a pause. Each use checks the path. */
import { EffectError } from "../../base/errors.ts";
import { peek } from "./locate.ts";

export interface OpenFile {
  /** What the last use gave. There is none for the first use, or for appending. */
  identity?: string;
}

/** Without the device, whose number changes when a volume is mounted again. */
async function identityOf(path: string): Promise<string> {
  const found = await peek(path);
  return `${found?.ino} ${found?.birthtime?.getTime()}`;
}

export async function whileSameFile<T>(
  path: string,
  { identity }: OpenFile,
  use: () => Promise<T>,
): Promise<{ data: T; identity: string }> {
  if (identity !== undefined && identity !== await identityOf(path)) {
    throw new EffectError("it is not the file that was opened", "stale_file");
  }
  // Asked again, since an overlay file system moves a file when it is first written.
  return { data: await use(), identity: await identityOf(path) };
}
