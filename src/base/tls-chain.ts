/**
 * A check that every user of `node:tls` with a `ca` must add. When Deno cannot read a certificate,
 * as with X.509 version 1 or a damaged encoding, it compares only the names along the chain, and
 * does not make the server prove that it has the key.
 */
import { constants, type SigningOptions, verify, X509Certificate } from "node:crypto";
import { checkServerIdentity, type DetailedPeerCertificate, type PeerCertificate } from "node:tls";

const PEM_BODY = /(?<=-----BEGIN [A-Z0-9 ]*CERTIFICATE-----)[^-]+/g;
const [SEQUENCE, BIT_STRING] = [0x30, 0x03];
const VERSION_3 = "a003020102";
const MAX_CHAIN = 10;

interface Element {
  contents: Uint8Array;
  rest: Uint8Array;
}

/** The first DER element, if it has this tag and the shortest form of a length under 64 KiB. */
function element(tag: number, bytes: Uint8Array | undefined): Element | undefined {
  if (bytes?.[0] !== tag) return undefined;
  const [, first, second, third] = bytes;
  const [start, length, least] = first === 0x82
    ? [4, second * 256 + third, 256]
    : first === 0x81
    ? [3, second, 128]
    : [2, first < 0x80 ? first : NaN, 0];
  if (!(length >= least && start + length <= bytes.length)) return undefined;
  return { contents: bytes.subarray(start, start + length), rest: bytes.subarray(start + length) };
}

/** Anyone can change what surrounds the signed part, so that must be spelled exactly. */
function strictParts(der: Uint8Array): { signed: Uint8Array; signature: Uint8Array } | undefined {
  const whole = element(SEQUENCE, der);
  const body = element(SEQUENCE, whole?.contents);
  const bits = element(BIT_STRING, element(SEQUENCE, body?.rest)?.rest);
  if (!whole || !body || !bits || whole.rest.length + bits.rest.length > 0) return undefined;
  if (bits.contents[0] !== 0 || body.contents.subarray(0, 5).toHex() !== VERSION_3) {
    return undefined;
  }
  const signed = whole.contents.subarray(0, -body.rest.length);
  return { signed, signature: bits.contents.subarray(1) };
}

const parsed = new Map<string, X509Certificate | undefined>();

function parse(base64: string): X509Certificate | undefined {
  try {
    return new X509Certificate(Uint8Array.fromBase64(base64));
  } catch {
    return undefined;
  }
}

function authoritiesIn(pems: string[]): X509Certificate[] {
  return pems.flatMap((pem) => pem.match(PEM_BODY) ?? []).flatMap((body) => {
    if (!parsed.has(body)) parsed.set(body, parse(body));
    return parsed.get(body) ?? [];
  });
}

/** The server's certificate, and those that follow it in the server's order. */
export function presentedBy(peer: PeerCertificate): DetailedPeerCertificate[] {
  const chain = new Set([peer as DetailedPeerCertificate]);
  for (const { issuerCertificate } of chain) {
    if (issuerCertificate?.raw && chain.size < MAX_CHAIN) chain.add(issuerCertificate);
  }
  return [...chain];
}

/** Tries each scheme that TLS takes, as Deno's `X509Certificate` verifies neither P-521 nor PSS. */
function signs(issuer: X509Certificate, certificate: X509Certificate): boolean {
  if (issuer.subject !== certificate.issuer) return false;
  const parts = strictParts(certificate.raw);
  if (!parts) return false;
  const holds = (hash: string | null, scheme: SigningOptions = {}) => {
    try {
      return verify(hash, parts.signed, { key: issuer.publicKey, ...scheme }, parts.signature);
    } catch {
      return false;
    }
  };
  if (issuer.publicKey.asymmetricKeyType === "ed25519") return holds(null);
  return [256, 384, 512].some((bits) =>
    holds(`sha${bits}`) ||
    holds(`sha${bits}`, { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: bits / 8 })
  );
}

/** Holds when readable certificates and true signatures lead to an authority: Deno judged the rest. */
export function faultOfChain(peer: PeerCertificate, authorities: string[]): Error | undefined {
  const trusted = authoritiesIn(authorities);
  const [own, ...others] = peer?.raw
    ? presentedBy(peer).map(({ raw }) => new X509Certificate(raw))
    : [];
  if (own && !strictParts(own.raw)) {
    return new Error(
      "the server's certificate is not X.509 version 3. Issue it with a subjectAltName",
    );
  }
  const reached = new Set(own ? [own] : []);
  for (const certificate of reached) {
    const vouches = (one: X509Certificate) => one.raw.equals(own.raw) || signs(one, certificate);
    if (trusted.some(vouches)) return undefined;
    for (const other of others) if (other.ca && signs(other, certificate)) reached.add(other);
  }
  return new Error("the server's certificate has no valid chain of signatures to a trusted CA");
}

/** For the option `checkServerIdentity`. Deno's own authorities, used without a `ca`, are safe. */
export function serverCheck(
  ca: string | undefined,
  checksName: boolean,
): typeof checkServerIdentity {
  return (name, peer) =>
    (ca === undefined ? undefined : faultOfChain(peer, [ca])) ??
      (checksName ? checkServerIdentity(name, peer) : undefined);
}
