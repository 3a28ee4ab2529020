/** What must hold of a server's certificates, beyond what `node:tls` checks. */
import { Buffer } from "node:buffer";
import { checkServerIdentity, type DetailedPeerCertificate } from "node:tls";
import { derOf } from "../trust.ts";

/** A certificate's two enclosing headers, then the field that says version 3. */
const VERSION_3 = /^(30(81..|82....|83......)){2}a003020102/;

function isAmong({ raw }: DetailedPeerCertificate, authorities: string[]): boolean {
  return authorities.some((pem) => Buffer.compare(raw, derOf(pem)) === 0);
}

/** Why a certificate that is marked as a CA cannot stand for the server `name`, if it cannot. */
export function faultOfPinned(
  peer: DetailedPeerCertificate,
  authorities: string[],
  name: string,
): string | undefined {
  if (!isAmong(peer, authorities)) return "the certificate is not among the trusted ones";
  const now = Date.now();
  if (!(Date.parse(peer.valid_from) <= now && now <= Date.parse(peer.valid_to))) {
    return `the certificate is valid only from ${peer.valid_from} to ${peer.valid_to}`;
  }
  return checkServerIdentity(name, peer)?.message;
}

/** Deno's `node:tls` checks no signature in a chain that has an older certificate. */
export function faultOfVersion(
  peer: DetailedPeerCertificate,
  authorities: string[],
): string | undefined {
  const chain = new Set([peer]);
  for (const certificate of chain) {
    if (certificate.issuerCertificate?.raw) chain.add(certificate.issuerCertificate);
    if (VERSION_3.test(certificate.raw.subarray(0, 16).toHex())) continue;
    if (certificate === peer || !isAmong(certificate, authorities)) {
      return "invalid peer certificate: UnsupportedCertVersion";
    }
  }
}
