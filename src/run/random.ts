import type { Bytes } from "../base/bytes.ts";

const pool = new Uint8Array(4096);
let used = pool.length;

/** Pooled, because each effect needs several. */
export function randomBytes(length: number): Bytes {
  if (used + length > pool.length) {
    crypto.getRandomValues(pool);
    used = 0;
  }
  return pool.slice(used, used += length);
}
