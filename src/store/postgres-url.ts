import { StoreError } from "../base/errors.ts";

export interface PostgresAddress {
  /** For the driver. */
  url: string;
  /** For people: no password and no parameters. */
  location: string;
  connectTimeout?: number;
  /** A private CA, against which any mode with TLS checks the server. */
  authority?: { file: string; checksName: boolean };
  hidePassword(text: string): string;
}

const SSL_MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Reads a URL with libpq's parameters and defaults. No error quotes it. */
export function parsePostgresUrl(text: string): PostgresAddress {
  const url = URL.parse(text);
  // An unescaped `/`, `?` or `#` in a password moves part of it to where it would be shown.
  if (!url || url.hash || url.pathname.includes("@") || /^\?[^=]*@/.test(url.search)) {
    throw new StoreError(
      "the store's URL is not of the form postgres://USER:PASSWORD@HOST:PORT/DATABASE. " +
        "Percent-encode any of @ / ? # % in the password, or give it in PGPASSWORD",
    );
  }
  const parameters = url.searchParams;
  for (const name of ["sslrootcert", "sslcert", "sslkey"]) {
    const file = Deno.env.get(`PG${name.toUpperCase()}`);
    if (file && !parameters.has(name)) parameters.set(name, file);
  }
  const sslMode = parameters.get("sslmode") ?? Deno.env.get("PGSSLMODE") ??
    (parameters.has("sslrootcert") ? "verify-full" : "prefer");
  if (!SSL_MODES.includes(sslMode)) {
    throw new StoreError(`the store's sslmode must be one of ${SSL_MODES.join(", ")}`);
  }
  parameters.set("sslmode", sslMode);
  const file = sslMode !== "disable" && parameters.get("sslrootcert");
  const passwords = [url.password, parameters.get("password"), Deno.env.get("PGPASSWORD")]
    .flatMap((password) => password ? [password, decode(password)] : []);
  return {
    url: url.href,
    location: `${url.protocol}//${url.username && `${url.username}@`}${url.host}${url.pathname}`,
    connectTimeout: Number(parameters.get("connect_timeout")) || undefined,
    authority: file && file !== "system"
      ? { file, checksName: sslMode === "verify-full" }
      : undefined,
    hidePassword: (text) => passwords.reduce((rest, one) => rest.replaceAll(one, "***"), text),
  };
}
