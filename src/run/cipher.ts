/**
 * ChaCha20-Poly1305, as nonce, text and tag. WebCrypto has nothing to load and is far quicker on a
 * long text, but each call visits another thread. So noble takes over a stream of short ones.
 */
import { type Bytes, concatBytes, type Data, toBytes } from "../base/bytes.ts";
import { randomBytes } from "./random.ts";

const ALGORITHM = "ChaCha20-Poly1305";
const NONCE_BYTES = 12;
const LONG_BYTES = 8 * 1024;
const NATIVE_SHORT_TEXTS = 16;

type Direction = "encrypt" | "decrypt";

let shortTexts = 0;
let noble: typeof import("./portable-cipher.ts") | undefined;

async function transform(
  direction: Direction,
  key: Uint8Array,
  iv: Bytes,
  place: string,
  bytes: Bytes,
): Promise<Uint8Array> {
  const additionalData = toBytes(place);
  if (bytes.length < LONG_BYTES && ++shortTexts > NATIVE_SHORT_TEXTS) {
    noble ??= await import("./portable-cipher.ts");
    return noble.chacha20poly1305(key, iv, additionalData)[direction](bytes);
  }
  const { subtle } = crypto;
  const imported = await subtle.importKey("raw-secret", key as Bytes, ALGORITHM, false, [
    direction,
  ]);
  return new Uint8Array(
    await subtle[direction](
      { name: ALGORITHM, iv, additionalData } as AesGcmParams,
      imported,
      bytes,
    ),
  );
}

/** `place` binds the ciphertext to where it belongs, so that pieces cannot be swapped. */
export async function encrypt(key: Uint8Array, place: string, plain: Data): Promise<Bytes> {
  const nonce = randomBytes(NONCE_BYTES);
  return concatBytes([nonce, await transform("encrypt", key, nonce, place, toBytes(plain))]);
}

/** Rejects unless it was encrypted under this key, for this place. */
export function decrypt(key: Uint8Array, place: string, sealed: Uint8Array): Promise<Uint8Array> {
  // Copies, because noble needs aligned memory.
  const [nonce, body] = [sealed.subarray(0, NONCE_BYTES), sealed.subarray(NONCE_BYTES)];
  return transform("decrypt", key, new Uint8Array(nonce), place, new Uint8Array(body));
}
