import { readAsset } from "./assets.ts";
import { type Bytes, type Data, packed, toBytes } from "./bytes.ts";

/** Loading node:crypto takes about as long as hashing this much without it. */
const NATIVE_AFTER_BYTES = 4 * 1024 * 1024;
/** Below this a native call costs more than it saves, and holds memory until a full collection. */
const NATIVE_FROM_LENGTH = 2048;
/** The size of hash-wasm's input buffer. */
const INPUT_BYTES = 16 * 1024;

interface Hasher {
  memory: WebAssembly.Memory;
  Hash_GetBuffer(): number;
  Hash_Init(bits: number): void;
  Hash_Update(length: number): void;
  Hash_Final(): void;
}

let hasher: Hasher;
let inputBuffer: Bytes | undefined;
let hashedBytes = 0;

/** SHA-256 of the parts, joined. For the host; the sandbox has no node:crypto. */
export function sha256(...parts: Data[]): Bytes {
  let length = 0;
  for (const part of parts) length += part.length;
  const isNative = length >= NATIVE_FROM_LENGTH && (hashedBytes += length) >= NATIVE_AFTER_BYTES;
  return isNative ? nativeSha256(parts) : wasmSha256(parts);
}

function startHasher(): Bytes {
  const module = new WebAssembly.Module(readAsset("sha256.wasm")!);
  hasher = new WebAssembly.Instance(module).exports as unknown as Hasher;
  return new Uint8Array(hasher.memory.buffer as ArrayBuffer, hasher.Hash_GetBuffer(), INPUT_BYTES);
}

/** A hash in JavaScript is slow until V8 has optimised it, and most runs end before then. */
function wasmSha256(parts: Data[]): Bytes {
  inputBuffer ??= startHasher();
  hasher.Hash_Init(256);
  const bytes = packed(parts);
  for (let at = 0; at < bytes.length; at += INPUT_BYTES) {
    const piece = bytes.length > INPUT_BYTES ? bytes.subarray(at, at + INPUT_BYTES) : bytes;
    inputBuffer.set(piece);
    hasher.Hash_Update(piece.length);
  }
  hasher.Hash_Final();
  return inputBuffer.slice(0, 32);
}

function nativeSha256(parts: Data[]): Bytes {
  const hash = process.getBuiltinModule("node:crypto").createHash("sha256");
  // Strings in and out spare the buffers outside the heap, which cost more than the hashing.
  for (const part of parts) {
    hash.update(typeof part === "string" && part.isWellFormed() ? part : toBytes(part));
  }
  return Uint8Array.fromHex(hash.digest("hex"));
}

/** The form in which entries name content: `sha256:` and lower-case hex. */
export function digest(...parts: Data[]): string {
  return `sha256:${sha256(...parts).toHex()}`;
}

const hashedAhead = new Map<string, string>();

/** Hashes a text on another thread, so that `digestOfSource` may find it done. */
export function digestAhead(text: string): void {
  crypto.subtle.digest("SHA-256", toBytes(text))
    .then((hash) => hashedAhead.set(text, `sha256:${new Uint8Array(hash).toHex()}`));
}

export function digestOfSource(text: string): string {
  return hashedAhead.get(text) ?? digest(text);
}

/** HMAC-SHA-256 (RFC 2104) of the parts, joined, under a key of at most 64 bytes. */
export function hmac(key: Uint8Array, ...parts: Data[]): Bytes {
  const [inner, outer] = [new Uint8Array(64).fill(0x36), new Uint8Array(64).fill(0x5c)];
  for (let at = 0; at < key.length; at++) {
    inner[at] ^= key[at];
    outer[at] ^= key[at];
  }
  return sha256(outer, sha256(inner, ...parts));
}
