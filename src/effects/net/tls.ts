/** Looks at a server's certificates, also when no client would accept them. */
import { isIP } from "node:net";
import {
  checkServerIdentity,
  connect,
  type DetailedPeerCertificate,
  rootCertificates,
} from "node:tls";
import { causeOf } from "../../base/errors.ts";
import { presentedBy } from "../../base/tls-chain.ts";
import { untilAborted } from "../abort.ts";
import { ownAuthorities, systemAuthorities } from "../http/trust.ts";
import { faultOfPinned } from "../http/wire/peer.ts";
import type { Certificate, TlsRequest, TlsResult } from "./requests.ts";

export async function inspectTls(
  { host, port, server_name = host, ca_file }: TlsRequest,
  env: Map<string, string>,
  signal: AbortSignal,
): Promise<Omit<TlsResult, "elapsed_ms">> {
  const authorities = [...ownAuthorities(undefined, ca_file), ...systemAuthorities(env)];
  const socket = connect({
    host,
    port,
    servername: isIP(server_name) ? undefined : server_name,
    ca: [...authorities, ...rootCertificates],
    rejectUnauthorized: false,
  });
  try {
    const handshake = new Promise((resolve, reject) => {
      socket.once("secureConnect", resolve).on("error", reject);
      socket.once("close", () => reject(new Error("the server closed the connection")));
    });
    await untilAborted(handshake, signal);
    const peer = socket.getPeerCertificate(true);
    const seen = { chain: chainOf(peer), protocol: socket.getProtocol() ?? "TLS" };
    const address = socket.remoteAddress ?? host;
    // A server that takes one client at a time must be free for the second handshake.
    socket.destroy();
    const refusal = await refusalOf({ host: address, port, server_name }, authorities, signal);
    if (refusal?.includes("CaUsedAsEndEntity") && !faultOfPinned(peer, authorities, server_name)) {
      return { fault: null, ...seen };
    }
    return { fault: refusal && explain(refusal, server_name, peer), ...seen };
  } finally {
    socket.destroy();
  }
}

/**
 * The verdict of the verifier that HTTP requests use. `node:tls` shows certificates, which
 * `Deno.startTls` does not, but it is the more lenient of the two.
 */
async function refusalOf(
  { host, port, server_name }: TlsRequest,
  caCerts: string[],
  signal: AbortSignal,
): Promise<string | null> {
  const tcp = await Deno.connect({ hostname: host, port, signal });
  using tls = await Deno.startTls(tcp, { hostname: server_name, caCerts });
  try {
    await untilAborted(tls.handshake(), signal);
    return null;
  } catch (error) {
    if (/invalid peer certificate/.test(causeOf(error))) return causeOf(error);
    throw error;
  }
}

function explain(refusal: string, name: string, peer: DetailedPeerCertificate): string {
  const { valid_to, issuer } = summaryOf(peer);
  if (
    /not valid for name|NotValidForName/.test(refusal) ||
    (refusal.includes("CaUsedAsEndEntity") && checkServerIdentity(name, peer))
  ) {
    const names = peer.subjectaltname?.replace(/DNS:|IP Address:/g, "") ?? "no name";
    return `a certificate for ${names}, not for ${name}`;
  }
  if (Date.parse(valid_to) < Date.now()) return `a certificate that expired at ${valid_to}`;
  if (!/UnknownIssuer|CaUsedAsEndEntity/.test(refusal)) return refusal;
  return `an untrusted certificate from ${issuer}: it is self-signed, an intermediate is missing, ` +
    "or its authority belongs in ca_file";
}

function chainOf(peer: DetailedPeerCertificate): Certificate[] {
  if (!peer.valid_to) throw new Error("the server sent no certificate");
  const chain: DetailedPeerCertificate[] = [];
  for (const next of presentedBy(peer)) {
    if (chain.some(({ fingerprint256 }) => fingerprint256 === next.fingerprint256)) break;
    chain.push(next);
  }
  return chain.map(summaryOf);
}

function summaryOf({ subject, issuer, valid_to }: DetailedPeerCertificate): Certificate {
  const nameOf = (party?: typeof subject) => String(party?.CN ?? party?.O ?? "(no name)");
  return {
    subject: nameOf(subject),
    issuer: nameOf(issuer),
    valid_to: new Date(valid_to).toISOString(),
  };
}
