/** How the HTTP-based types reach a server, and as whom. */
import { type Followed, sendHttp } from "../effects/http/send.ts";
import type { HttpRequest, HttpResponse } from "../effects/http/types.ts";
import type { Attempt, Validation } from "./check-type.ts";
import { anyText, flag, text, textMap } from "./fields.ts";
import { byType, either, mapping, optional, type Values } from "./shapes.ts";

const credential = either(text, mapping({ env: text }));

const auth = byType({
  bearer: { token: credential },
  basic: { username: anyText, password: credential },
  token_file: { path: text },
  sigv4: { service: text, region: text },
  oauth2: {
    token_url: text,
    client_id: text,
    client_secret: credential,
    scope: optional(text),
    audience: optional(text),
  },
});

export const caFile = optional(text, "A PEM file of authorities to trust, besides the system's.");

export const connectionFields = {
  headers: optional(textMap, "Request headers."),
  auth: optional(auth, "Credentials: bearer, basic, token_file, sigv4 or oauth2."),
  follow_redirects: optional(flag, "True by default."),
  ca_file: caFile,
  client_cert_file: optional(text, "A PEM client certificate."),
  client_key_file: optional(text, "Its PEM key."),
  insecure: optional(flag, "Accepts any server certificate."),
};

type Connection = Values<typeof connectionFields>;

export function validateConnection(settings: Connection, validation: Validation): void {
  for (const key of ["ca_file", "client_cert_file", "client_key_file"] as const) {
    if (settings[key]) settings[key] = validation.locate([key], settings[key]);
  }
  if (!settings.client_cert_file !== !settings.client_key_file) {
    validation.fault([], "client_cert_file and client_key_file go together");
  }
  for (const [name, value] of Object.entries(settings.headers ?? {})) {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) {
      validation.fault(["headers", name], `"${name}" cannot be the name of a header`);
    } else if (/[\0\r\n]/.test(value.trim())) {
      validation.fault(["headers", name], `the header ${name} holds a line break`);
    } else settings.headers![name] = value.trim();
  }
}

/** The attempt's own limit is the only one, as it leaves out a wait for approval. */
export function send(
  attempt: Attempt,
  settings: Connection,
  request: Pick<HttpRequest, "url" | "method" | "body">,
): Promise<Followed<HttpResponse>> {
  const { headers, auth, follow_redirects, client_cert_file, client_key_file, insecure } = settings;
  return sendHttp(attempt.call, {
    ...request,
    headers,
    auth,
    follow_redirects,
    ca_cert_file: settings.ca_file,
    client_cert_file,
    client_key_file,
    insecure,
    idempotent: attempt.idempotent || undefined,
    timeout: 0,
  });
}
