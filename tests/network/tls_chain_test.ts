import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { X509Certificate } from "node:crypto";
import { faultOfChain } from "../../src/base/tls-chain.ts";
import { Workspace } from "../support/cli.ts";
import { openssl, testWithOpenssl } from "../support/tls.ts";

const KEYS = {
  rsa: ["-newkey", "rsa:2048"],
  pss: [
    "-newkey",
    "rsa:2048",
    "-sigopt",
    "rsa_padding_mode:pss",
    "-sigopt",
    "rsa_pss_saltlen:digest",
  ],
  ed25519: ["-newkey", "ed25519"],
  ...Object.fromEntries(
    ["P-256", "P-384", "P-521"].map((
      curve,
    ) => [curve, ["-newkey", "ec", "-pkeyopt", `ec_paramgen_curve:${curve}`, "-sha384"]]),
  ),
};

function issuerIn(workspace, kind) {
  return (name, isCa, by?) => {
    const path = workspace.path(crypto.randomUUID());
    openssl([
      ...["req", "-x509", "-config", "/dev/null", "-nodes", ...KEYS[kind], "-subj", `/CN=${name}`],
      ...["-addext", `basicConstraints=CA:${isCa}`, "-keyout", `${path}.key`, "-out", path],
      ...by ? ["-CA", by.path, "-CAkey", `${by.path}.key`] : [],
    ]);
    const pem = Deno.readTextFileSync(path);
    return { path, pem, raw: new X509Certificate(pem).raw };
  };
}

const presenting = (...chain) =>
  chain.reduceRight((issuerCertificate, { raw }) => ({ raw, issuerCertificate }), undefined);

testWithOpenssl("a chain holds by its signatures, with every kind of key", () => {
  using workspace = new Workspace();
  for (const kind of Object.keys(KEYS)) {
    const issue = issuerIn(workspace, kind);
    const [root, namesake] = [issue("root", true), issue("root", true)];
    const middle = issue("middle", true, root);
    const leaf = issue("leaf", false, middle);
    assert.equal(
      faultOfChain(presenting(leaf, namesake, middle), [namesake.pem + root.pem]),
      undefined,
      kind,
    );
    assert.match(
      faultOfChain(presenting(leaf, middle, root), [namesake.pem]).message,
      /no valid chain/,
    );
  }
});

testWithOpenssl("a chain that Deno could not have read is refused", () => {
  using workspace = new Workspace();
  const issue = issuerIn(workspace, "P-256");
  const root = issue("root", true);
  const [middle, ordinary] = [issue("middle", true, root), issue("ordinary", false, root)];
  const leaf = issue("leaf", false, middle);
  const withTail = ({ raw }) => ({ raw: Buffer.concat([raw, Buffer.of(0)]) });
  const withLongLength = ({ raw }) => ({
    raw: Buffer.concat([Buffer.of(0x30, 0x83, 0), raw.subarray(2)]),
  });
  for (
    const chain of [
      [withTail(leaf), middle],
      [withLongLength(leaf), middle],
      [leaf, withTail(middle)],
      [issue("leaf", false, ordinary), ordinary],
      [],
    ]
  ) assert.ok(faultOfChain(presenting(...chain), [root.pem]) instanceof Error);
});
