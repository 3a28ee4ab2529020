import assert from "node:assert/strict";
import { checkCalls } from "../support/both-languages.ts";
import { Workspace } from "../support/cli.ts";
import { serve } from "../support/http.ts";
import { openssl, privateCa, testWithOpenssl } from "../support/tls.ts";
import { mutualTlsServer, proxyServer } from "./servers.ts";

const get = (url, settings = {}) => ({ call: "http.get", args: [url, settings] });
const setVariable = (name, value) => ({ call: "env.set", args: [name, value] });

testWithOpenssl("private CAs and client certificates", async () => {
  using workspace = new Workspace();
  const ca = privateCa(workspace.dir);
  await using mutual = await mutualTlsServer(ca);
  await using server = serve(
    ({ path, body }) =>
      path === "/away" ? Response.redirect(mutual.url) : new Response(String(body.length)),
    ca.server,
  );
  const { url } = server;
  const trust = { ca_cert_file: ca.certPath };
  const identity = { ...trust, client_cert: ca.client.cert, client_key: ca.client.key };
  const windows = `\uFEFF${ca.cert.replaceAll("\n", "\r\n")}`;
  workspace.write("utf16.pem", Buffer.from(windows, "utf16le"));
  const large = (settings) => `http.post("${url}", "x".repeat(3e6), ${JSON.stringify(settings)})`;
  await checkCalls("ts", workspace, [
    { ...get(url), raises: /http.get failed: cannot connect.*UnknownIssuer.*ca_cert_file/ },
    { ...get(url, trust), includes: { status: 200 } },
    { ...get(url, { ca_cert: ca.cert.replaceAll("\n", "\n    ") }), includes: { status: 200 } },
    { ...get(url, { ca_cert_file: "utf16.pem" }), includes: { status: 200 } },
    { ...get(url, { insecure: true }), includes: { status: 200 } },
    // A kept connection that trusted more is not lent to a request that trusts less.
    { ...get(url), raises: "UnknownIssuer" },
    { ...get(url, { ...trust, server_name: "localhost" }), includes: { status: 200 } },
    { ...get(url, { ...trust, server_name: "other.test" }), raises: "not valid for name" },
    { ts: large(trust), includes: { body: "3000000" } },
    { ts: large(identity), includes: { body: "3000000" } },
    { ...get(mutual.url, identity), includes: { body: "test-client" } },
    ...[ca.client.key + ca.client.cert, ca.client.cert + ca.client.key].map((both) => ({
      ...get(mutual.url, { ...trust, client_cert: both, client_key: both }),
      includes: { body: "test-client" },
    })),
    {
      ...get(mutual.url, {
        ...trust,
        client_cert_file: ca.client.certPath,
        client_key_file: ca.client.keyPath,
      }),
      includes: { body: "test-client" },
    },
    { ...get(mutual.url, { ...identity, ca_cert_file: null }), raises: "cannot connect" },
    { ...get(mutual.url, { ...identity, server_name: "other.test" }), raises: "cannot connect" },
    {
      ...get(mutual.url, { ...identity, client_key: "not a key" }),
      raises: "invalid client key PEM",
    },
    {
      ...get(mutual.url, { ...identity, client_cert: "x" }),
      raises: "invalid client certificate PEM",
    },
    {
      ...get(mutual.url, { ...identity, client_key: ca.server.key }),
      raises: "the client key does not belong to the client certificate",
    },
    { ...get(mutual.url, trust), raises: "http.get failed" },
    { ...get(`${url}/away`, identity), raises: "http.get failed" },
    { ...get(url, { client_cert: ca.client.cert }), raises: "must be given together" },
    setVariable("SSL_CERT_FILE", ca.certPath),
    { ...get(url), includes: { status: 200 } },
  ]);
});

testWithOpenssl("a server certificate that is marked as a CA must itself be trusted", async () => {
  using workspace = new Workspace();
  const ca = privateCa(workspace.dir);
  const [own, other] = [ca, privateCa(workspace.dir)].map((one) => one.markedAsCa("own"));
  const expired = openssl(["x509", "-in", own.certPath, "-key", own.keyPath, "-days", "-1"]);
  await using server = serve(undefined, own);
  await using old = serve(undefined, { cert: expired, key: own.key });
  await using signed = serve(undefined, ca.markedAsCa("signed", { signed: true }));
  const trust = { ca_cert_file: own.certPath };
  const raises = "marked CA:TRUE, and is not itself trusted. Set ca_cert_file";
  await checkCalls("ts", workspace, [
    { ...get(server.url, trust), includes: { status: 200 } },
    { ...get(server.url), raises },
    { ...get(server.url, { ca_cert: other.cert }), raises },
    { ...get(signed.url, { ca_cert: ca.cert }), raises },
    { ...get(server.url, { ...trust, server_name: "other.test" }), raises: "does not match" },
    { ...get(old.url, { ca_cert: expired }), raises: /expired/i },
  ]);
  assert.deepEqual([server, old, signed].map(({ seen }) => seen.length), [1, 0, 0]);
});

testWithOpenssl("a version 1 certificate does not get a forged chain accepted", async () => {
  using workspace = new Workspace();
  const [ca, impostor] = [privateCa(workspace.dir), privateCa(workspace.dir)];
  const { keyPath, key } = impostor.server;
  const [request, middlePath] = [workspace.path("middle.csr"), workspace.path("middle.crt")];
  const req = (name) => ["req", "-new", "-config", "/dev/null", "-key", keyPath, "-subj", name];
  openssl([...req("/CN=middle"), "-out", request]);
  const byImpostor = ["-CA", impostor.certPath, "-CAkey", impostor.keyPath];
  const middle = openssl(["x509", "-req", "-in", request, ...byImpostor]);
  workspace.write("middle.crt", middle);
  const byMiddle = ["-x509", "-CA", middlePath, "-CAkey", keyPath];
  const leaf = openssl([...req("/CN=leaf"), "-addext", "subjectAltName=IP:127.0.0.1", ...byMiddle]);
  const identity = { ca_cert: ca.cert, client_cert: ca.client.cert, client_key: ca.client.key };
  for (const cert of [leaf + middle, leaf + ca.server.cert + middle, leaf + ca.cert + middle]) {
    await using server = serve(undefined, { cert, key });
    await checkCalls("ts", workspace, [{ ...get(server.url, identity), raises: "cannot connect" }]);
    assert.equal(server.seen.length, 0);
  }
});

testWithOpenssl("proxies", async () => {
  using workspace = new Workspace();
  const ca = privateCa(workspace.dir);
  await using plain = serve(() => new Response("direct"));
  await using secure = serve(() => new Response("secure"), ca.server);
  await using mutual = await mutualTlsServer(ca);
  await using proxy = await proxyServer();
  const withLogin = proxy.url.replace("//", "//me:proxy-pass@");
  await checkCalls("ts", workspace, [
    { ...get(`${plain.url}/a?b`), includes: { body: "proxied" } },
    { ...get(secure.url), includes: { body: "secure" } },
    {
      ...get(mutual.url, { client_cert: ca.client.cert, client_key: ca.client.key }),
      includes: { body: "test-client" },
    },
    { ...get(plain.url, { proxy: false }), includes: { body: "direct" } },
    setVariable("NO_PROXY", ".corp, 127.0.0.0/8"),
    { ...get(plain.url), includes: { body: "direct" } },
    { ...get(plain.url, { proxy: proxy.url }), includes: { body: "proxied" } },
    { ...get(plain.url, { proxy: "socks5://127.0.0.1" }), raises: "proxy must be an http://" },
  ], { env: { http_proxy: withLogin, HTTPS_PROXY: withLogin, SSL_CERT_FILE: ca.certPath } });
  assert.deepEqual(proxy.heads.map((head) => head.split(" HTTP/")[0]), [
    `GET ${plain.url}/a?b`,
    `CONNECT 127.0.0.1:${secure.port}`,
    `CONNECT 127.0.0.1:${mutual.port}`,
    `GET ${plain.url}/`,
  ]);
  for (const head of proxy.heads.slice(0, 3)) assert.ok(head.includes(btoa("me:proxy-pass")));
  assert.equal(secure.seen[0].headers.get("proxy-authorization"), null);
});
