/** Where private keys come from, and when one may be made. */
import { causeOf, Failure, messageOf, StoreError, UsageError } from "../base/errors.ts";
import { readTextFile } from "../base/text-file.ts";
import { createSigner, newSeed, parsePrivateKey, privateKeyPem } from "../ledger/keys.ts";
import type { Signer } from "../ledger/keys.ts";
import { absolute, configFolder } from "./folders.ts";
import type { Store } from "./store.ts";

const GIVE_A_KEY = "Set EVIDENCE_KEY or EVIDENCE_KEY_FILE";

function inConfig(name: string): string | null {
  const folder = configFolder();
  return folder && `${folder}/${name}`;
}

export const localKeyPath = (): string | null => inConfig("key.pem");

/** A key file, or a folder of them. */
export function retiredKeysPath(): string | null {
  return Deno.env.get("EVIDENCE_RETIRED_KEYS") || inConfig("retired");
}

export function trustedKeysPath(): string | null {
  return Deno.env.get("EVIDENCE_TRUSTED_KEYS") || inConfig("trusted-keys");
}

/** The files and folders that scripts must not touch. */
export function keyPaths(): string[] {
  return [configFolder(), Deno.env.get("EVIDENCE_KEY_FILE"), retiredKeysPath(), trustedKeysPath()]
    .flatMap((path) => path ? [absolute(path)] : []);
}

/** For a key that the user named on the command line. */
export async function readKeyFile(path: string): Promise<Signer> {
  // Someone who passes the key itself where its path belongs must not find it in a log.
  if (!isPresent(path) && /PRIVATE KEY|^[0-9a-f]{64}$|^[\w+/-]{43}=$/i.test(path.trim())) {
    throw new UsageError("expected the path of a key file, found a key itself", "bad_key");
  }
  const text = readTextFile(path);
  try {
    return await createSigner(parsePrivateKey(text));
  } catch (error) {
    throw new UsageError(`${path}: ${messageOf(error)}`, "bad_key");
  }
}

async function asOwnKey(source: string, load: () => Promise<Signer>): Promise<Signer> {
  try {
    return await load();
  } catch (error) {
    throw new StoreError(`cannot use ${source}: ${messageOf(error)}`, "bad_key");
  }
}

/** The key in `EVIDENCE_KEY` or `EVIDENCE_KEY_FILE`, if either is set. */
export async function givenSigner(): Promise<Signer | null> {
  const [text, path] = [Deno.env.get("EVIDENCE_KEY"), Deno.env.get("EVIDENCE_KEY_FILE")];
  const inline = text && await asOwnKey("EVIDENCE_KEY", () => createSigner(parsePrivateKey(text)));
  const inFile = path && await asOwnKey("EVIDENCE_KEY_FILE", () => readKeyFile(path));
  if (inline && inFile && inline.publicKey !== inFile.publicKey) {
    throw new StoreError(
      "EVIDENCE_KEY and EVIDENCE_KEY_FILE hold different keys. Set only one of them",
      "bad_key",
    );
  }
  return inline || inFile || null;
}

export function isPresent(path: string): boolean {
  try {
    Deno.lstatSync(path);
    return true;
  } catch {
    return false;
  }
}

/** The key that was made on first use, if there is one. */
export async function localSigner(): Promise<Signer | null> {
  const path = localKeyPath();
  return path && isPresent(path) ? await asOwnKey("the key", () => readKeyFile(path)) : null;
}

/**
 * Writes a key with mode 0600, whole or not at all. Without `replace`, it returns false and leaves
 * alone a file that is there.
 */
export function writeKeyFile(path: string, seed: Uint8Array, { replace = false } = {}): boolean {
  const folder = absolute(path).replace(/[^/]*$/, "");
  const draft = `${path}.${crypto.randomUUID()}`;
  Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
  try {
    Deno.writeTextFileSync(draft, privateKeyPem(seed), { mode: 0o600, createNew: true });
    syncToDisk(draft);
    if (replace) Deno.renameSync(draft, path);
    else Deno.linkSync(draft, path);
    syncToDisk(folder);
    return true;
  } catch (error) {
    if (error instanceof Deno.errors.AlreadyExists) return false;
    throw error;
  } finally {
    if (isPresent(draft)) Deno.removeSync(draft);
  }
}

function syncToDisk(path: string): void {
  using file = Deno.openSync(path);
  file.syncSync();
}

/** Makes the local key. Of several processes that race to, all end up with the same one. */
export async function createLocalSigner(): Promise<Signer> {
  const path = localKeyPath();
  if (!path) throw new StoreError(`there is no home to keep a key in. ${GIVE_A_KEY}`, "no_key");
  try {
    writeKeyFile(path, newSeed());
  } catch (error) {
    throw new StoreError(`cannot make the key ${path}: ${causeOf(error)}. ${GIVE_A_KEY}`, "no_key");
  }
  return (await localSigner())!;
}

/** The key that seals runs in this store. Only with `create` may one be made. */
export async function loadSigner(store: Store, { create }: { create: boolean }): Promise<Signer> {
  const given = await givenSigner();
  if (given) return given;
  if (store.kind === "memory") return createSigner(newSeed());
  if (store.kind === "postgres") {
    throw new StoreError(
      `a PostgreSQL store needs a key that outlives this machine. ${GIVE_A_KEY}; ` +
        "`evidence key new -o FILE` makes one",
      "no_key",
    );
  }
  const local = await localSigner();
  if (local) return local;
  const known = (await store.keys()).at(-1);
  if (!known && create) return createLocalSigner();
  // Another process may have made the key, and written with it, since we looked.
  const justMade = await localSigner();
  if (justMade) return justMade;
  const where = localKeyPath();
  const missing = where ? `there is no key at ${where}` : "there is no key here";
  const written = known
    ? `the store ${store.location} was written with the key ${known}, and `
    : "";
  throw new StoreError(`${written}${missing}. ${GIVE_A_KEY}`, "no_key");
}

function retiredKeyFiles(): string[] {
  const path = retiredKeysPath();
  if (!path || !(Deno.env.get("EVIDENCE_RETIRED_KEYS") || isPresent(path))) return [];
  if (!Deno.statSync(path).isDirectory) return [path];
  // A mounted Kubernetes Secret has hidden folders beside its files.
  const visible = [...Deno.readDirSync(path)].filter(({ name }) => !name.startsWith("."));
  return visible.map(({ name }) => `${path}/${name}`).filter((file) => Deno.statSync(file).isFile);
}

/** The current key or a retired one, whichever has this public key. */
export async function signerFor(publicKey: string, current: Signer): Promise<Signer | null> {
  if (current.publicKey === publicKey) return current;
  try {
    for (const file of retiredKeyFiles()) {
      const signer = await readKeyFile(file);
      if (signer.publicKey === publicKey) return signer;
    }
    return null;
  } catch (error) {
    const cause = error instanceof Failure ? error.message : causeOf(error);
    throw new StoreError(`cannot use the retired keys ${retiredKeysPath()}: ${cause}`, "bad_key");
  }
}
