/**
 * Zitadel: projects, OIDC applications, identity providers, users and the login policy.
 *
 * @keywords zitadel, oidc, identity, sso, project, application, idp, google, users, login policy
 * @example
 * import * as zitadel from "evidence/zitadel";
 * const client = await zitadel.client({
 *   url: "http://zitadel:8080",
 *   domain: "example.com",
 *   machine_key_file: "/secrets/key.json",
 * });
 * const project = await client.ensureProject("platform");
 * await client.ensureOidcApp(project.id, { name: "wiki", subdomain: "wiki", callbackPath: "/cb" });
 * @tested Against a strict mock, built from the API types that zitadel-go generates.
 * @module
 */
import { crypto, json, log, time } from "evidence";
import { requireTable, requireText } from "./core/arguments.ts";
import { refuseDryRuns } from "./core/dry-run.ts";
import { readText } from "./core/files.ts";
import type { Reply } from "./core/reply.ts";
import { bearer, type Call, type ConnectionOptions, Service } from "./core/service.ts";
import { baseUrl, path } from "./core/url.ts";
import { type Json, masked, object, options } from "./core/values.ts";
import {
  type GoogleIdp,
  googleIdpBody,
  type OidcApp,
  oidcAppBody,
  type OidcIdp,
  oidcIdpBody,
  policyWithoutPasswords,
} from "./core/zitadel-bodies.ts";

export interface MachineKey {
  userId: string;
  keyId: string;
  /** The private key, in PEM. */
  key: string;
}

export interface ClientOptions extends ConnectionOptions {
  url: string;
  domain: string;
  /** The host by which Zitadel knows itself; `auth.DOMAIN` by default. */
  host?: string;
  /** The audience of a machine key's login; `https://HOST` by default. */
  issuer?: string;
  machine_key?: MachineKey;
  /** The JSON file that Zitadel gives for a machine key. */
  machine_key_file?: string;
  token?: string;
}

const MANAGEMENT = "/management/v1";
const ADMIN = "/admin/v1";
const PAGE_SIZE = 100;

/** A client. With a machine key it logs in now, and again whenever its token has expired. */
export async function client(opts: ClientOptions): Promise<Client> {
  const given = options(opts);
  const { url, domain, machine_key, machine_key_file, token } = given;
  if (!url) throw new TypeError("zitadel.client: url required");
  if (!domain) throw new TypeError("zitadel.client: domain required");
  if (!machine_key && !machine_key_file && !token) {
    throw new TypeError("zitadel.client: one of machine_key, machine_key_file, or token required");
  }
  const settings = options({ ...given, host: given.host ?? `auth.${domain}` });
  const key = machine_key ?? (machine_key_file && await readKey(machine_key_file));
  if (!key) return new Client(settings, token!);
  const missing = (["userId", "key", "keyId"] as const).find((field) => !key[field]);
  if (missing) throw new TypeError(`zitadel: machine key missing ${missing}`);
  masked(key.key);
  const logIn = () => exchange(settings, key);
  return new Client(settings, await logIn(), logIn);
}

/** A change that gives false or nothing was refused, and Zitadel's reason is logged. */
export class Client {
  url: string;
  domain: string;
  host_header: string;
  access_token: string;
  readonly #options: ClientOptions;
  readonly #logIn?: () => Promise<string>;

  constructor(
    opts: ClientOptions & { host: string },
    token: string,
    logIn?: () => Promise<string>,
  ) {
    this.#options = opts;
    this.#logIn = logIn;
    this.domain = opts.domain;
    this.host_header = opts.host;
    this.access_token = masked(token);
    this.url = baseUrl("zitadel", opts.url);
  }

  /** Makes this the organisation's primary domain, adding it first if need be. */
  async ensurePrimaryDomain(domain: string): Promise<boolean> {
    const call = this.#api.call("ensure_primary_domain", domain);
    const domains = `${MANAGEMENT}/orgs/me/domains`;
    const known = (await search(call, domains)).find((one) => one.domainName === domain);
    if (known?.isPrimary) return true;
    if (!known && !await change(call, "POST", domains, { domain }, 409)) return false;
    return Boolean(await change(call, "POST", domains + path`/${domain}/_set_primary`, {}));
  }

  /** The project of this name, if there is one. */
  async findProject(name: string): Promise<Json> {
    const call = this.#api.call("find_project", name);
    return (await search(call, `${MANAGEMENT}/projects`, named("nameQuery", name)))[0];
  }

  /** Creates a project. */
  createProject(name: string, opts?: { projectRoleAssertion?: boolean }): Promise<Json> {
    const body = { name, projectRoleAssertion: options(opts).projectRoleAssertion };
    return this.#api.call("create_project", name).post(`${MANAGEMENT}/projects`, body, {
      wording: ({ status }) => `zitadel: failed to create project '${name}' (HTTP ${status})`,
    });
  }

  /** The project of this name, which is created if there is none. */
  async ensureProject(name: string, opts?: { projectRoleAssertion?: boolean }): Promise<Json> {
    return await this.findProject(name) ?? this.createProject(name, opts);
  }

  /** A project's application of this name, if there is one. */
  async findApp(projectId: string, name: string): Promise<Json> {
    const call = this.#api.call("find_app", projectId, name);
    const apps = await search(call, appsOf(projectId), named("nameQuery", name));
    return apps.find((app) => app.name === name);
  }

  /** Creates an OIDC application; if one of that name exists, gives that. */
  async createOidcApp(projectId: string, app: OidcApp): Promise<Json> {
    const body = oidcAppBody(app, this.domain);
    const reply = await this.#api.call("create_oidc_app", projectId, app.name)
      .send("POST", `${appsOf(projectId)}/oidc`, {
        body,
        wording: ({ status }) =>
          `zitadel: failed to create OIDC app '${app.name}' (HTTP ${status})`,
      });
    const existing = reply.status === 409 && await this.findApp(projectId, app.name);
    if (existing) return existing;
    const created = reply.expect().json();
    masked(created.clientSecret);
    return created;
  }

  /** The OIDC application of this name, which is created if there is none. */
  async ensureOidcApp(projectId: string, app: OidcApp): Promise<Json> {
    return await this.findApp(projectId, app?.name) ?? this.createOidcApp(projectId, app);
  }

  /** The instance's identity provider of this name, if there is one. */
  async findIdp(name: string): Promise<Json> {
    const call = this.#api.call("find_idp", name);
    return (await search(call, `${ADMIN}/idps/templates`, named("idpNameQuery", name)))[0];
  }

  /** The id of the identity provider "Google", which is created if there is none. */
  async ensureGoogleIdp(idp: GoogleIdp): Promise<string | undefined> {
    const body = googleIdpBody(idp);
    const existing = await this.findIdp(body.name);
    return existing?.id ?? addIdp(this.#api.call("ensure_google_idp"), "google", body);
  }

  /** Creates or updates a generic OIDC identity provider, and gives its id. */
  async ensureOidcIdp(idp: OidcIdp): Promise<string | undefined> {
    if (!idp?.name) throw new TypeError("zitadel: ensure_oidc_idp requires name");
    const call = this.#api.call("ensure_oidc_idp", idp.name);
    const body = oidcIdpBody(idp);
    const existing = await this.findIdp(idp.name);
    if (!existing) return addIdp(call, "generic_oidc", body);
    await change(call, "PUT", ADMIN + path`/idps/generic_oidc/${existing.id}`, body);
    return existing.id;
  }

  /** Offers an identity provider on the login page. True also if it already was. */
  async addIdpToLoginPolicy(id: string): Promise<boolean> {
    const call = this.#api.call("add_idp_to_login_policy", id);
    return Boolean(await change(call, "POST", `${ADMIN}/policies/login/idps`, { idpId: id }, 409));
  }

  /** The users that match `{queries}`: all of them, unless `query` has a `limit`. */
  searchUsers(query?: Json): Promise<Json[]> {
    return search(this.#api.call("search_users"), `${MANAGEMENT}/users`, query);
  }

  /** Sets a user's email address, as verified. */
  async updateUserEmail(id: string, email: string): Promise<boolean> {
    requireText("zitadel.update_user_email", "email", email);
    const call = this.#api.call("update_user_email", id);
    const target = MANAGEMENT + path`/users/${id}/email`;
    return Boolean(await change(call, "PUT", target, { email, isEmailVerified: true }));
  }

  /** The instance's login policy. */
  async getLoginPolicy(): Promise<Json> {
    const reply = await this.#api.call("get_login_policy").lookUp(`${ADMIN}/policies/login`);
    return reply?.field("policy");
  }

  /** Replaces the login policy. Zitadel resets each field that is left out. */
  async updateLoginPolicy(policy: Json): Promise<boolean> {
    requireTable("zitadel.update_login_policy", "policy", policy);
    const call = this.#api.call("update_login_policy");
    return Boolean(await change(call, "PUT", `${ADMIN}/policies/login`, object(policy)));
  }

  /** Turns passwords off and external providers on, and keeps the rest of the login policy. */
  async disablePasswordLogin(): Promise<boolean> {
    const policy = await this.getLoginPolicy();
    if (!policy?.allowUsernamePassword) return Boolean(policy);
    const call = this.#api.call("disable_password_login");
    const body = policyWithoutPasswords(policy);
    return Boolean(await change(call, "PUT", `${ADMIN}/policies/login`, body));
  }

  get #api(): Service {
    const logIn = this.#logIn;
    const api: Service = new Service("zitadel", this.url, {
      connection: this.#options,
      headers: { host: this.host_header },
      credentials: [this.access_token],
      auth: () => bearer(api.hide(this.access_token)),
      renew: logIn && (async () => this.access_token = await logIn()),
    });
    return api;
  }
}

async function readKey(file: string): Promise<MachineKey> {
  const text = await readText(file);
  try {
    return { ...json.parse(text) };
  } catch {
    throw new Error(`zitadel: the machine key file ${file} is not JSON`);
  }
}

async function exchange(opts: ClientOptions, { userId, keyId, key }: MachineKey): Promise<string> {
  const iat = Math.floor(time());
  const aud = opts.issuer ?? `https://${opts.host}`;
  const claims = { iss: userId, sub: userId, aud, iat, exp: iat + 300 };
  const assertion = crypto.jwtSign(claims, key, "RS256", { kid: keyId });
  const settings = { connection: opts, headers: { host: opts.host }, credentials: [assertion] };
  const reply = await new Service("zitadel", opts.url, settings).call("login", userId)
    .request("POST", "/oauth/v2/token", {
      form: {
        grant_type: "urn:ietf:params:oauth:grant-type:jwt-bearer",
        scope: "openid urn:zitadel:iam:org:project:id:zitadel:aud",
        assertion,
      },
      access: "read",
      followRedirects: false,
      wording: ({ status }) => `zitadel: token exchange failed (HTTP ${status})`,
    });
  const { access_token } = reply.json();
  if (!access_token) throw new Error("zitadel: no access_token in token response");
  return masked(access_token);
}

function appsOf(projectId: string): string {
  return MANAGEMENT + path`/projects/${projectId}/apps`;
}

function named(kind: string, name: string): Json {
  // Without a name the search would match everything, and its first hit pass for the one sought.
  if (!name) throw new TypeError("zitadel: a name is required");
  return { queries: [{ [kind]: { name, method: "TEXT_QUERY_METHOD_EQUALS" } }] };
}

/** Every result, unless the body itself sets a limit. */
function search(call: Call, collection: string, given?: Json): Promise<Json[]> {
  const { query, ...rest } = object(given);
  const from = (skipped: number) => ({
    ...rest,
    query: { limit: PAGE_SIZE, ...query, offset: Number(query?.offset ?? 0) + skipped },
  });
  const request = { method: "POST", access: "read" as const, body: from(0) };
  return call.pages(`${collection}/_search`, request, (reply, before) => {
    const items = reply.list("result");
    const body = from(before + items.length);
    const hasMore = items.length > 0 &&
      body.query.offset < Number(reply.json().details?.totalResult);
    return { items, next: hasMore && !query?.limit && { body } };
  });
}

/** The reply, or nothing if Zitadel refused. A refused credential raises. */
async function change(
  call: Call,
  verb: string,
  target: string,
  body: Json,
  alsoFine?: number,
): Promise<Reply | undefined> {
  const reply = await call.send(verb, target, { body });
  if (reply.status === 401 || reply.status === 403) throw reply.error();
  if (reply.status === 200) reply.optionalJson();
  if (reply.status === 200 || reply.status === alsoFine) return reply;
  log.warn(reply.error().message);
}

async function addIdp(call: Call, kind: string, body: Json): Promise<string | undefined> {
  const reply = await change(call, "POST", `${ADMIN}/idps/${kind}`, body);
  return reply && (reply.json().idp_id ?? reply.field("id"));
}

refuseDryRuns(Client, [
  "ensurePrimaryDomain",
  "createOidcApp",
  "ensureOidcApp",
  "ensureGoogleIdp",
  "ensureOidcIdp",
  "addIdpToLoginPolicy",
  "updateUserEmail",
  "updateLoginPolicy",
  "disablePasswordLogin",
], ["ensureProject"]);
