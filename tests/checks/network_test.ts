import assert from "node:assert/strict";
import { ROOT, Workspace } from "../support/cli.ts";
import { freePort, serve } from "../support/http.ts";
import { privateCa, testWithOpenssl } from "../support/tls.ts";
import { assertCases, statuses, writeChecks } from "./support.ts";

const host = "127.0.0.1";

/** A name server for `app.test`, with two A records, a TXT and an MX. Other names do not exist. */
function nameServer() {
  const socket = Deno.listenDatagram({ transport: "udp", hostname: host, port: 0 });
  const label = (text: string) => [text.length, ...new TextEncoder().encode(text)];
  const records = {
    1: [[10, 0, 0, 1], [10, 0, 0, 2]],
    15: [[0, 10, ...label("mail"), ...label("test"), 0]],
    16: [[...label("v=spf1 "), ...label("-all")]],
  };
  (async () => {
    for await (const [query, peer] of socket) {
      const question = query.subarray(12, query.indexOf(0, 12) + 5);
      const type = question.at(-3)!;
      const isKnown = /^.app.test\0/is.test(new TextDecoder().decode(question));
      const answers: number[][] = isKnown && records[type] || [];
      const head = [
        query[0],
        query[1],
        0x85,
        isKnown ? 0x80 : 0x83,
        0,
        1,
        0,
        answers.length,
        0,
        0,
        0,
        0,
      ];
      const body = answers.flatMap((
        data,
      ) => [0xc0, 12, 0, type, 0, 1, 0, 0, 0, 9, 0, data.length, ...data]);
      await socket.send(Uint8Array.from([...head, ...question, ...body]), peer);
    }
  })();
  const address = `${host}:${(socket.addr as Deno.NetAddr).port}`;
  return { address, [Symbol.dispose]: () => socket.close() };
}

Deno.test("tcp and dns", async () => {
  using space = new Workspace();
  await using server = serve();
  using names = nameServer();
  const dns = (more) => ({ type: "dns", host: "app.test.", server: names.address, ...more });
  await assertCases(space, [
    [{ type: "tcp", host, port: String(server.port), expect: { latency: "1m" } }, true],
    [
      { type: "tcp", host, port: freePort() },
      /cannot connect to 127.0.0.1:\d+: Connection refused/,
    ],
    [{ type: "dns", host: "localhost", expect: { contains: host } }, true],
    [dns({ expect: { equals: ["10.0.0.2", "10.0.0.1"], min_records: 2 } }), true],
    [dns({ expect: { equals: "10.0.0.1" } }), /exactly 10.0.0.1, found 10.0.0.1, 10.0.0.2/],
    [dns({ expect: { contains: "10.0.0" } }), /expected 10.0.0, found/],
    [dns({ record: "txt", expect: { contains: "v=spf1 -all" } }), true],
    [dns({ record: "MX", expect: { equals: "10 MAIL.test." } }), true],
    [dns({ record: "AAAA" }), /no AAAA record/],
    [dns({ host: "gone.test." }), /no address record for gone.test/],
  ]);
});

Deno.test("policy sees a probe's host in its one spelling", async () => {
  const rules = [{ match: { effect: "net.*", host }, then: "deny" }];
  using space = new Workspace({
    "p.yaml": JSON.stringify({ version: 1, default: "allow", rules }),
  });
  await using server = serve();
  using names = nameServer();
  const { json } = await space.run([
    "--policy",
    "p.yaml",
    writeChecks(space, [
      { name: "tcp", type: "tcp", host: "0x7f.1", port: server.port },
      { name: "tls", type: "tls", host, port: server.port },
      { name: "dns", type: "dns", host: "app.test.", server: names.address },
    ]),
  ]);
  assert.deepEqual(json.checks.map((check) => check.code), Array(3).fill("policy_denied"));
});

/** A certificate for the server's key that has already expired. */
function expired({ certPath, server }: ReturnType<typeof privateCa>) {
  const openssl = (...args) => new Deno.Command("openssl", { args }).outputSync().stdout;
  const request = `${server.certPath}.csr`;
  const copying = ["-copy_extensions", "copy"];
  openssl(
    "x509",
    "-x509toreq",
    "-in",
    server.certPath,
    "-key",
    server.keyPath,
    "-out",
    request,
    ...copying,
  );
  const signer = ["-CA", certPath, "-CAkey", certPath.replace(/crt$/, "key")];
  const cert = openssl("x509", "-req", "-in", request, ...signer, "-days", "-1", ...copying);
  return { cert: new TextDecoder().decode(cert), key: server.key };
}

testWithOpenssl("tls: chain, name and days left; and the ready-made gate", async () => {
  using space = new Workspace();
  const [ca, impostor] = [privateCa(space.dir), privateCa(space.dir)];
  await using good = serve(undefined, ca.server);
  await using old = serve(undefined, expired(ca));
  await using plain = serve();
  const own = ca.markedAsCa("own");
  await using selfSigned = serve(undefined, own);
  const pinned = { port: selfSigned.port, ca_file: own.certPath };
  const tls = (more) => ({ type: "tls", host, port: good.port, ca_file: ca.certPath, ...more });
  await assertCases(space, [
    [tls({ expect: { min_days: 1, issuer: "test-ca" } }), true],
    [tls({ server_name: "localhost" }), true],
    [tls({ expect: { min_days: 2 } }), /at least 2 days left, found 1 days? left/],
    [tls({ expect: { issuer: "Let's Encrypt" } }), /found issuer test-ca/],
    [tls({ server_name: "other.test" }), /for localhost, 127.0.0.1, ::1, not for other.test/],
    [tls({ ca_file: undefined }), /untrusted certificate from test-ca/],
    [tls({ ca_file: impostor.certPath }), /BadSignature|untrusted/],
    [tls(pinned), true],
    [tls({ ...pinned, server_name: "other.test" }), /not for other.test/],
    [tls({ port: selfSigned.port }), /untrusted certificate from own/],
    [tls({ port: old.port }), /expired at/],
    [tls({ port: plain.port }), /cannot shake hands/],
  ]);
  const env = { HOST: host, PORT: `${good.port}`, SSL_CERT_FILE: ca.certPath, FAIL_DAYS: "1" };
  const { code, json } = await space.run([`${ROOT}/checks/certificate-expiry.yaml`], { env });
  assert.deepEqual(statuses(json), [
    "certificate is valid passed",
    "renewal is not overdue failed",
  ]);
  assert.equal(code, 0);
});
