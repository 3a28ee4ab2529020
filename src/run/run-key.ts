/** A run's own key: it encrypts the replay data, and the tokens and random seeds come from it. */
import type { Bytes } from "../base/bytes.ts";
import { StoreError } from "../base/errors.ts";
import { hmac } from "../base/hash.ts";
import type { Signer } from "../ledger/keys.ts";
import { signerFor } from "../store/key-source.ts";
import type { RunRow } from "../store/store.ts";
import { decrypt, encrypt } from "./cipher.ts";

/** A key for one purpose. The signing key itself encrypts and authenticates nothing. */
export function derive(key: Uint8Array, purpose: string): Bytes {
  return hmac(key, `evidence v1 ${purpose}`);
}

/** Hex; the seed of every random value in a lane. */
export function laneSeed(runKey: Uint8Array, lane: string): string {
  return hmac(runKey, `seed of lane ${lane}`).toHex();
}

export function decryptStored(
  key: Uint8Array,
  place: string,
  sealed: Uint8Array,
): Promise<Uint8Array> {
  return decrypt(key, place, sealed).catch(() => {
    throw damaged(`${place} does not decrypt`);
  });
}

export function damaged(how: string): StoreError {
  return new StoreError(
    `the store was changed from outside: ${how}. Run \`evidence verify\``,
    "store_damaged",
  );
}

export async function wrapRunKey(signer: Signer, run: string, runKey: Uint8Array): Promise<string> {
  return (await encrypt(derive(signer.seed, "wrap"), `the key of run ${run}`, runKey)).toBase64();
}

export async function unwrapRunKey(owner: Signer, row: RunRow): Promise<Uint8Array> {
  if (row.wrappedKey === null) throw damaged(`run ${row.id} has lost its replay data`);
  return await decryptStored(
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
