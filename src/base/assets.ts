/**
 * Files that ship beside the code. The bundle holds `main.js`, `chunks/`, `workers/LANGUAGE.js` and
 * `assets/` (guest libraries, the standard library, and whatever the repository's `assets/` has).
 */
function bundleUrl(path: string): URL {
  const inChunk = /\/chunks\/[^/]+$/.test(import.meta.url);
  const inSource = import.meta.url.endsWith(".ts");
  return new URL((inSource ? "../../dist/" : inChunk ? "../" : "./") + path, import.meta.url);
}

export function workerUrl(language: string): URL {
  return bundleUrl(`workers/${language}.js`);
}

/** An asset that a worker can be sent without a copy. */
export function readSharedAsset(name: string): Uint8Array {
  using file = Deno.openSync(bundleUrl(`assets/${name}`));
  const bytes = new Uint8Array(new SharedArrayBuffer(file.statSync().size));
  for (let at = 0, count; (count = file.readSync(bytes.subarray(at)));) at += count;
  return bytes;
}

/** The bytes of `assets/NAME`, or null when there is no such asset. */
export function readAsset(name: string): Uint8Array<ArrayBuffer> | null {
  if (!/^[\w-]+(\/[\w-]+)*(\.\w+)+$/.test(name)) return null;
  try {
    return Deno.readFileSync(bundleUrl(`assets/${name}`));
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
  return [...Deno.readDirSync(bundleUrl(`assets/${folder}`))].map((entry) => entry.name).sort();
}
