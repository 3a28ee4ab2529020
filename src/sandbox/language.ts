/** Starts a language's worker. `main.ts` loads this before all else, so it imports little. */
import { readSharedAsset, workerUrl } from "../base/assets.ts";
import type { Language, Preview } from "./protocol.ts";

const JS_ENDINGS = [".ts", ".js", ".mts", ".mjs"];
const LONGEST_PREVIEW = 1024 * 1024;

export function languageOf(path: string): Language | undefined {
  const ending = path.slice(path.lastIndexOf(".")).toLowerCase();
  return ending === ".lua" ? "lua" : JS_ENDINGS.includes(ending) ? "js" : undefined;
}

/** Absolute, with links and `..` left as they are. */
export function scriptPath(name: string): string {
  const parts = (/^([\\/]|\w:)/.test(name) ? name : `${Deno.cwd()}/${name}`).replaceAll("\\", "/")
    .split("/");
  return parts.filter((part, at) => part !== "." && (part !== "" || at === 0)).join("/");
}

const warm = new Map<Language, Worker>();

function spawn(language: Language, preview: () => Preview | null): Worker {
  const worker = new Worker(workerUrl(language), { type: "module", deno: { permissions: "none" } });
  // Shared, since a transfer would load the web's streams, which takes far longer.
  worker.postMessage(
    language === "lua" ? ["lua.wasm", "lua.image"].map(readSharedAsset) : preview(),
  );
  return worker;
}

/** Only a guess, so a fault is left to the real reading. A pipe can be read just once. */
function previewOf(name: string): Preview | null {
  try {
    const { isFile, size } = Deno.statSync(name);
    if (!isFile || size > LONGEST_PREVIEW) return null;
    return { path: scriptPath(name), source: Deno.readTextFileSync(name) };
  } catch {
    return null;
  }
}

/** Starts a worker for `takeWorker`. `name` is the script that it will probably run. */
export function warmUp(language: Language, name?: string): void {
  warm.set(language, spawn(language, () => name ? previewOf(name) : null));
}

export function takeWorker(language: Language, script: Preview): Worker {
  const worker = warm.get(language) ?? spawn(language, () => script);
  warm.delete(language);
  return worker;
}
