/** A run's own key: it encrypts the replay data, and the tokens and random seeds come from it. */
import { chacha20poly1305 } from "@noble/ciphers/chacha.js";
import { type Bytes, concatBytes, type Data, packed, toBytes } from "../base/bytes.ts";
import { StoreError } from "../base/errors.ts";
import { hmac } from "../base/hash.ts";
import type { Signer } from "../ledger/keys.ts";
import { signerFor } from "../store/key-source.ts";
import type { RunRow } from "../store/store.ts";

const NONCE_BYTES = 12;
const TAG_BYTES = 16;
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

/** A key for one purpose. The signing key itself encrypts and authenticates nothing. */
export function derive(key: Uint8Array, purpose: string): Bytes {
  return hmac(key, `evidence v1 ${purpose}`);
}

/** Hex; the seed of every random value in a lane. */
export function laneSeed(runKey: Uint8Array, lane: string): string {
  return hmac(runKey, `seed of lane ${lane}`).toHex();
}

/** `place` binds the ciphertext to where it belongs, so that pieces cannot be swapped. */
export function encrypt(key: Uint8Array, place: string, plain: Data): Bytes {
  const [nonce, bytes] = [randomBytes(NONCE_BYTES), packed([plain])];
  const sealed = new Uint8Array(NONCE_BYTES + bytes.length + TAG_BYTES);
  sealed.set(nonce);
  chacha20poly1305(key, nonce, toBytes(place)).encrypt(bytes, sealed.subarray(NONCE_BYTES));
  return sealed;
}

/** As `encrypt`. For a long text WebCrypto is far quicker, and works on another thread. */
export async function encryptLong(key: Uint8Array, place: string, plain: string): Promise<Bytes> {
  const name = "ChaCha20-Poly1305";
  const iv = randomBytes(NONCE_BYTES);
  const imported = await crypto.subtle.importKey("raw-secret", key as Bytes, name, false, [
    "encrypt",
  ]);
  const settings = { name, iv, additionalData: toBytes(place) };
  return concatBytes([
    iv,
    new Uint8Array(await crypto.subtle.encrypt(settings, imported, toBytes(plain))),
  ]);
}

export function decrypt(key: Uint8Array, place: string, sealed: Uint8Array): Uint8Array {
  try {
    // Copies, because the cipher needs aligned memory.
    const [nonce, body] = [sealed.subarray(0, NONCE_BYTES), sealed.subarray(NONCE_BYTES)];
    return chacha20poly1305(key, new Uint8Array(nonce), toBytes(place)).decrypt(
      new Uint8Array(body),
    );
  } catch {
    throw damaged(`${place} does not decrypt`);
  }
}

export function damaged(how: string): StoreError {
  return new StoreError(
    `the store was changed from outside: ${how}. Run \`evidence verify\``,
    "store_damaged",
  );
}

export function wrapRunKey(signer: Signer, run: string, runKey: Uint8Array): string {
  return encrypt(derive(signer.seed, "wrap"), `the key of run ${run}`, runKey).toBase64();
}

export function unwrapRunKey(owner: Signer, row: RunRow): Uint8Array {
  if (row.wrappedKey === null) throw damaged(`run ${row.id} has lost its replay data`);
  return decrypt(
    derive(owner.seed, "wrap"),
    `the key of run ${row.id}`,
    Uint8Array.fromBase64(row.wrappedKey),
  );
}

/** The current or retired key under which a run was written. */
export async function ownerOf(run: string, key: string, signer: Signer): Promise<Signer> {
  const owner = await signerFor(key, signer);
  if (owner) return owner;
  throw new StoreError(
    `run ${run} was written with the key ${key}, but this key is ${signer.publicKey}. ` +
      "Set EVIDENCE_KEY or EVIDENCE_KEY_FILE to the run's key",
    "wrong_key",
  );
}
