/** A server whose certificate is its own authority. */
import { Buffer } from "node:buffer";
import { checkServerIdentity, type DetailedPeerCertificate } from "node:tls";
import { derOf } from "../trust.ts";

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
