/**
 * What `Deno.startTls` lacks: a client certificate, no verification, TLS inside TLS, and a server
 * certificate that is its own authority.
 */
import { createPrivateKey, X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { connect, rootCertificates } from "node:tls";
import { causeOf } from "../../../base/errors.ts";
import { faultOfChain } from "../../../base/tls-chain.ts";
import { certificatesIn } from "../trust.ts";
import { Connection, type Socket } from "./connection.ts";
import type { TlsSettings } from "./dial.ts";
import { duplexOf } from "./duplex.ts";
import { faultOfPinned } from "./peer.ts";

/** The handshake would report a wrong key as "unsupported protocol". */
function checkIdentity(cert: string, key: string): void {
  const parsed = <T>(what: string, parse: () => T): T => {
    try {
      return parse();
    } catch (error) {
      throw new Error(`invalid client ${what} PEM: ${causeOf(error)}`);
    }
  };
  const certificate = parsed(
    "certificate",
    () => new X509Certificate(certificatesIn(cert)[0] ?? cert),
  );
  // One file may hold both the certificate and the key.
  const block = /-----BEGIN ([A-Z ]*PRIVATE KEY)-----[^]*?-----END \1-----/.exec(key)?.[0] ?? key;
  if (!certificate.checkPrivateKey(parsed("key", () => createPrivateKey(block)))) {
    throw new Error("the client key does not belong to the client certificate");
  }
}

export async function nodeTls(socket: Socket, settings: TlsSettings): Promise<Socket> {
  const { serverName, authorities, insecure, pinned, cert, key } = settings;
  const trusted = [...authorities, ...rootCertificates];
  if (cert && key) checkIdentity(cert, key);
  const below = duplexOf(new Connection(socket));
  const tls = connect({
    socket: below,
    host: serverName,
    servername: isIP(serverName) ? undefined : serverName,
    ca: insecure ? undefined : trusted,
    rejectUnauthorized: !insecure,
    cert,
    key,
  });
  await new Promise((resolve, reject) => {
    tls.once("secureConnect", resolve).on("error", reject);
    tls.once(
      "close",
      () => reject(new Error("the server closed the connection during the handshake")),
    );
  });
  if (!insecure) {
    const peer = tls.getPeerCertificate(true);
    const fault = faultOfChain(peer, trusted)?.message ??
      (pinned && faultOfPinned(peer, authorities, serverName));
    if (fault) {
      tls.destroy();
      throw new Error(fault);
    }
  }
  const chunks: AsyncIterator<Uint8Array> = tls[Symbol.asyncIterator]();
  let unused: Uint8Array = new Uint8Array(0);
  return {
    async read(into) {
      if (unused.length === 0) {
        const { done, value } = await chunks.next();
        if (done) return null;
        unused = value;
      }
      const count = Math.min(into.length, unused.length);
      into.set(unused.subarray(0, count));
      unused = unused.subarray(count);
      return count;
    },
    write: (bytes) =>
      new Promise((resolve, reject) => {
        tls.write(bytes, (error) => error ? reject(error) : resolve(bytes.length));
      }),
    close() {
      tls.destroy();
      below.destroy();
    },
  };
}
