/** Opens a connection: TCP, then a proxy's tunnel, then TLS, each if it is needed. */
import { causeOf } from "../../../base/errors.ts";
import type { EffectContext } from "../../effect.ts";
import { type Address, addressOf, isSecure } from "../address.ts";
import { basicCredentials } from "../headers.ts";
import type { Prepared } from "../prepare.ts";
import { ownAuthorities, readCredentialFile, systemAuthorities } from "../trust.ts";
import { Connection, type Socket } from "./connection.ts";
import { encodeRequest, readHead } from "./http1.ts";

export interface TlsSettings {
  serverName: string;
  authorities: string[];
  insecure?: boolean;
  /** The server's certificate must itself be one of the authorities. */
  pinned?: boolean;
  cert?: string;
  key?: string;
}

/** All that makes one connection differ from another. Plain JSON, so it can key a pool. */
export interface Route {
  host: string;
  port: number;
  tls?: TlsSettings;
  proxy?: string;
  /** Whether the proxy is asked for a tunnel, rather than sent the request itself. */
  tunnels?: boolean;
}

export function routeOf({ url, address, proxy, options }: Prepared): Route {
  // A final dot stays, since it spares the resolver its search list.
  const host = url.hostname.endsWith(".") ? `${address.host}.` : address.host;
  const route: Route = { host, port: address.port };
  if (proxy) Object.assign(route, { proxy: proxy.url.href, tunnels: url.protocol !== "http:" });
  if (!isSecure(url)) return route;
  const { client_cert_file: certFile, client_key_file: keyFile } = options;
  route.tls = {
    serverName: options.server_name ?? address.host,
    authorities: ownAuthorities(options.ca_cert, options.ca_cert_file),
    insecure: options.insecure,
    cert: options.client_cert ?? (certFile && readCredentialFile(certFile, "client certificate")),
    key: options.client_key ?? (keyFile && readCredentialFile(keyFile, "client key")),
  };
  return route;
}

export function proxyHeaders(proxy: URL): Record<string, string> {
  return proxy.username ? { "proxy-authorization": basicCredentials(proxy) } : {};
}

export function authorityOf({ host, port }: Omit<Address, "path">): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

export async function dial(
  route: Route,
  context: EffectContext,
  signal: AbortSignal,
  pinsFirst = false,
): Promise<Socket> {
  const proxy = route.proxy === undefined ? undefined : new URL(route.proxy);
  const first = proxy ? addressOf(proxy) : route;
  let socket: Socket | undefined;
  const abandon = () => socket && new Connection(socket).close();
  signal.addEventListener("abort", abandon);
  try {
    const tcp = socket = await Deno.connect({ hostname: first.host, port: first.port, signal });
    tcp.setNoDelay(true);
    // So that a long, silent stream notices a peer that has vanished.
    tcp.setKeepAlive(true);
    const secure = async (settings: TlsSettings) => {
      const authorities = [...settings.authorities, ...trustedBySystem(context)];
      const pinned = pinsFirst && socket === tcp;
      if (pinned || socket !== tcp || settings.insecure || settings.cert !== undefined) {
        const { nodeTls } = await import("./node-tls.ts");
        socket = await nodeTls(socket!, { ...settings, authorities, pinned });
      } else {
        const options = { hostname: settings.serverName, caCerts: authorities };
        await (socket = await Deno.startTls(tcp, options)).handshake();
      }
    };
    if (proxy && isSecure(proxy)) {
      await secure({ serverName: first.host, authorities: route.tls?.authorities ?? [] });
    }
    if (proxy && route.tunnels) await openTunnel(socket, route, proxy);
    if (route.tls) await secure(route.tls);
    signal.throwIfAborted();
    return socket;
  } catch (error) {
    abandon();
    // `Deno.startTls` refuses a certificate that is marked as a CA, even one that it trusts.
    if (!pinsFirst && /CaUsedAsEndEntity/.test(causeOf(error))) {
      return dial(route, context, signal, true);
    }
    const through = proxy ? ` through the proxy ${authorityOf(first)}` : "";
    throw new Error(
      `cannot connect to ${authorityOf(route)}${through}: ${explain(causeOf(error))}`,
    );
  }
}

function trustedBySystem(context: EffectContext): string[] {
  const { env } = context;
  const key = `http.trust ${env.get("SSL_CERT_FILE")} ${env.get("SSL_CERT_DIR")}`;
  return context.shared(key, () => systemAuthorities(env));
}

async function openTunnel(socket: Socket, route: Route, proxy: URL): Promise<void> {
  const connection = new Connection(socket);
  const host = authorityOf(route);
  await connection.write(encodeRequest("CONNECT", host, { host, ...proxyHeaders(proxy) }));
  const { status } = await readHead(connection);
  if (status < 200 || status > 299) throw new Error(`the proxy answered HTTP ${status}`);
}

function explain(cause: string): string {
  // `node:tls` says this of any certificate that is marked as a CA, whoever signed it.
  if (cause === "self-signed certificate") {
    return "the certificate is self-signed or marked CA:TRUE, and is not itself trusted. " +
      "Set ca_cert_file to that very certificate, or have a CA issue one with CA:FALSE";
  }
  if (/UnsupportedCertVersion/.test(cause)) {
    return `${cause}. The server needs X.509 version 3 certificates, with a subjectAltName`;
  }
  if (/UnknownIssuer|unable to verify|self.signed|unable to get/.test(cause)) {
    return `${cause}. To trust a private CA, set ca_cert_file or SSL_CERT_FILE`;
  }
  return /corrupt message/.test(cause) ? `${cause}. The server may not speak TLS` : cause;
}
