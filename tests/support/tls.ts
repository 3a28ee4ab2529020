/** A private CA with server and client certificates, made with openssl. */
import { join } from "node:path";
import { findProgram, testWith } from "./needs.ts";

export const testWithOpenssl = testWith("openssl", findProgram("openssl"));

export interface Pair {
  cert: string;
  key: string;
  certPath: string;
  keyPath: string;
}

export function openssl(args: string[]): string {
  const { success, stdout, stderr } = new Deno.Command("openssl", { args }).outputSync();
  if (!success) throw new Error(`openssl failed: ${new TextDecoder().decode(stderr)}`);
  return new TextDecoder().decode(stdout);
}

/**
 * Writes the files into `dir`. The server's names are localhost, 127.0.0.1 and ::1, and
 * `serve(handler, ca.server)` speaks TLS with them.
 */
export function privateCa(dir: string) {
  const folder = Deno.makeTempDirSync({ dir, prefix: "tls-" });
  const issue = (name: string, extensions: string[], issuer?: Pair): Pair => {
    const [certPath, keyPath] = ["crt", "key"].map((kind) => join(folder, `${name}.${kind}`));
    const args = [
      ..."req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split(" "),
      ...["-config", "/dev/null", "-subj", `/CN=${name}`, "-out", certPath, "-keyout", keyPath],
      ...extensions.flatMap((extension) => ["-addext", extension]),
      ...(issuer ? ["-CA", issuer.certPath, "-CAkey", issuer.keyPath] : []),
    ];
    openssl(args);
    const [cert, key] = [certPath, keyPath].map((file) => Deno.readTextFileSync(file));
    return { cert, key, certPath, keyPath };
  };
  const root = issue("test-ca", ["basicConstraints=critical,CA:TRUE", "keyUsage=keyCertSign"]);
  const names = "subjectAltName=DNS:localhost,IP:127.0.0.1,IP:::1";
  return {
    cert: root.cert,
    certPath: root.certPath,
    keyPath: root.keyPath,
    /** As plain `openssl req -x509` makes one: marked as a CA. */
    markedAsCa: (name: string, { signed = false } = {}) =>
      issue(name, [names, "basicConstraints=critical,CA:TRUE"], signed ? root : undefined),
    /** Of X.509 version 1. Every CA made here has the same name, so it claims to be from any. */
    oldServer(): Pair {
      const pair = issue("localhost", [], root);
      const request = `${folder}/old.csr`;
      const common = ["-config", "/dev/null", "-key", pair.keyPath, "-subj", "/CN=localhost"];
      openssl(["req", "-new", ...common, "-out", request]);
      const cert = openssl([
        "x509",
        "-req",
        "-in",
        request,
        "-CA",
        root.certPath,
        "-CAkey",
        root.keyPath,
      ]);
      Deno.writeTextFileSync(pair.certPath, cert);
      return { ...pair, cert };
    },
    server: issue("test-server", [names, "extendedKeyUsage=serverAuth"], root),
    client: issue(
      "test-client",
      ["extendedKeyUsage=clientAuth", "keyUsage=digitalSignature"],
      root,
    ),
  };
}
