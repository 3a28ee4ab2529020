/** hash-wasm starts only asynchronously, so its WebAssembly is taken out for `src/base/hash.ts`. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const BUNDLE = "../../node_modules/hash-wasm/dist/sha256.umd.min.js";

export default function write(assets: string): void {
  const [, base64] = /data:"([^"]+)"/.exec(readFileSync(new URL(BUNDLE, import.meta.url), "utf8"))!;
  writeFileSync(join(assets, "sha256.wasm"), Uint8Array.fromBase64(base64));
}
