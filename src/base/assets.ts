/**
 * Files that ship beside the code. The bundle holds `main.js`, `chunks/`, `workers/LANGUAGE.js` and
 * `assets/` (guest libraries, the standard library, and whatever the repository's `assets/` has).
 */
// In the bundle this code is part of `main.js`.
const BUNDLE = import.meta.url.endsWith(".ts") ? "../../dist" : ".";

function assetPath(name: string): string {
  return `${import.meta.dirname}/${BUNDLE}/assets/${name}`;
}

export function workerUrl(language: string): string {
  return import.meta.resolve(`${BUNDLE}/workers/${language}.js`);
}

/** An asset that a worker can be sent without a copy. */
export function readSharedAsset(name: string): Uint8Array {
  using file = Deno.openSync(assetPath(name));
  const bytes = new Uint8Array(new SharedArrayBuffer(file.statSync().size));
  for (let at = 0, count; (count = file.readSync(bytes.subarray(at)));) at += count;
  return bytes;
}

/** The bytes of `assets/NAME`, or null when there is no such asset. */
export function readAsset(name: string): Uint8Array<ArrayBuffer> | null {
  if (!/^[\w-]+(\/[\w-]+)*(\.\w+)+$/.test(name)) return null;
  try {
    return Deno.readFileSync(assetPath(name));
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return null;
    throw error;
  }
}

export function readTextAsset(name: string): string | null {
  const bytes = readAsset(name);
  return bytes && new TextDecoder().decode(bytes);
}

export function listAssets(folder: string): string[] {
  return [...Deno.readDirSync(assetPath(folder))].map((entry) => entry.name).sort();
}
