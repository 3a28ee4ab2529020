/** Certificates and other credentials that are kept in files. */
import { causeOf } from "../../base/errors.ts";
import { readTextFile } from "../../base/text-file.ts";

const SYSTEM_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];
const CERTIFICATE = /-----BEGIN CERTIFICATE-----[A-Za-z0-9+/=\s]+-----END CERTIFICATE-----/g;

/** `what` completes "failed to read …". A pipe is refused, since it could block the whole run. */
export function readCredentialFile(path: string, what: string): string {
  try {
    if (!Deno.statSync(path).isFile) throw new Error("it is not a regular file");
    return readTextFile(path, { anyBytes: true });
  } catch (error) {
    throw new Error(`failed to read ${what} "${path}": ${causeOf(error)}`);
  }
}

/** Each certificate of a PEM text, without the indentation that YAML or a heredoc leaves. */
export function certificatesIn(pem: string): string[] {
  return (pem.match(CERTIFICATE) ?? []).map((block) => `${block.replace(/\s*\n\s*/g, "\n")}\n`);
}

export function derOf(certificate: string): Uint8Array {
  return Uint8Array.fromBase64(certificate.replace(/-----[A-Z ]+-----/g, ""));
}

/** Whether it is one whole DER sequence. A real parse would load `node:crypto` for every request. */
function isWhole(certificate: string): boolean {
  const der = orNothing(() => derOf(certificate));
  if (der?.[0] !== 0x30 || !(der[1] > 0x80)) return false;
  const start = 2 + der[1] - 0x80;
  return der.length === start + der.subarray(2, start).reduce((sum, byte) => sum * 256 + byte, 0);
}

function authoritiesIn(pem: string, failure: string): string[] {
  const certificates = certificatesIn(pem);
  if (certificates.length === 0) throw new Error(`${failure}: it holds no certificate`);
  const damaged = certificates.findIndex((certificate) => !isWhole(certificate));
  if (damaged >= 0) throw new Error(`${failure}: block ${damaged + 1} is not a whole certificate`);
  return certificates;
}

/** The authorities that a request names, as text and as a file. */
export function ownAuthorities(text: string | undefined, file: string | undefined): string[] {
  const inFile = file === undefined
    ? []
    : authoritiesIn(readCredentialFile(file, "CA cert file"), `invalid PEM in "${file}"`);
  return text === undefined ? inFile : [...inFile, ...authoritiesIn(text, "invalid CA cert PEM")];
}

/** The system's authorities and those of `SSL_CERT_FILE` and `SSL_CERT_DIR`. */
export function systemAuthorities(env: Map<string, string>): string[] {
  const files = [SYSTEM_BUNDLES.find((path) => orNothing(() => Deno.statSync(path)))];
  for (const folder of env.get("SSL_CERT_DIR")?.split(":") ?? []) {
    // The bundle already holds all of the system's own folder.
    if (files[0]?.startsWith(`${folder}/`)) continue;
    const entries = orNothing(() => [...Deno.readDirSync(folder)]) ?? [];
    files.push(...entries.map(({ name }) => `${folder}/${name}`));
  }
  const found = files.flatMap((path) =>
    certificatesIn(path && orNothing(() => readCredentialFile(path, "a CA file")) || "")
  );
  const named = env.get("SSL_CERT_FILE");
  if (named && named !== files[0]) {
    found.push(...certificatesIn(readCredentialFile(named, "SSL_CERT_FILE")));
  }
  return [...new Set(found)];
}

function orNothing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
