/**
 * HashiCorp Vault: KV secrets, policies, auth methods, engines, tokens, transit and PKI.
 * Secrets that pass through it, in either direction, are masked from then on.
 *
 * @keywords vault, openbao, secrets, kv, policy, token, transit, encrypt, pki, certificate, seal
 * @example
 * import { env } from "evidence";
 * import * as vault from "evidence/vault";
 * const client = vault.client("https://vault.example.com", env.get("VAULT_TOKEN"));
 * const { password } = (await client.kvGet("secret", "web/db")).data;
 * @tested Against a real Vault 2.0: one node of the community edition. Namespaces, and the
 * Kubernetes Secret of `authenticatedClient`, only against a mock.
 * @module
 */
import { base64, log, time } from "evidence";
import { clientWith, requireTable, requireText, requireUtf8 } from "./core/arguments.ts";
import { refuseDryRun, refuseDryRuns } from "./core/dry-run.ts";
import { type WaitOptions, waitUntilUp } from "./core/open-service.ts";
import { type Reply, ServiceError } from "./core/reply.ts";
import { maskStored } from "./core/secrets.ts";
import { type ConnectionOptions, type RequestSettings, Service } from "./core/service.ts";
import { baseUrl } from "./core/url.ts";
import { type Json, masked, object, options, restoreObjects } from "./core/values.ts";
import {
  join,
  maskPayload,
  maskRead,
  maskWriteReply,
  mints,
  unrooted,
  v1,
} from "./core/vault-paths.ts";

export interface ClientOptions extends ConnectionOptions {
  /** Sent as `X-Vault-Namespace`. */
  namespace?: string;
}

export interface MountOptions {
  description?: string;
  config?: Json;
  /** For an engine, such as `{version: "2"}`. */
  options?: Json;
}

/** Where the Kubernetes Secret with the token is: `secrets/openbao-root-token`, key `root-token`. */
export interface TokenSecretOptions extends WaitOptions, ClientOptions {
  secret_namespace?: string;
  secret_ns?: string;
  secret_name?: string;
  secret_key?: string;
}

const MAX_WRITE_RACES = 3;
const TABLE_FIELDS = ["data", "config", "options", "meta"];

/** A client for the Vault at `url`. */
export function client(url: string, token?: string, opts?: ClientOptions): Client {
  return new Client(url, token, opts);
}

/** Waits until Vault is initialised and unsealed, or until `health_path` answers 200. */
export function wait(url: string, opts?: WaitOptions & { health_path?: string }): Promise<boolean> {
  const { health_path = "/v1/sys/health?standbyok=true&perfstandbyok=true" } = options(opts);
  return waitUntilUp("vault", url, health_path, opts);
}

/** Waits for Vault, then makes a client with the token from a Kubernetes Secret. */
export async function authenticatedClient(url: string, opts?: TokenSecretOptions): Promise<Client> {
  const given = options(opts);
  const { secret_name = "openbao-root-token", secret_key = "root-token" } = given;
  const namespace = given.secret_namespace ?? given.secret_ns ?? "secrets";
  await wait(url, opts);
  const { getSecret } = await import("./k8s.ts");
  const token = (await getSecret(namespace, secret_name))[secret_key];
  if (typeof token === "string") return new Client(url, token.trim(), opts);
  throw new Error(
    `vault.authenticated_client: key '${secret_key}' not found in secret ${namespace}/${secret_name}`,
  );
}

/** The data at `secrets/PATH`. If it lacks `checkKey`, the generator's new keys are added first. */
export async function ensureCredentials(
  client: Client,
  path: string,
  checkKey: string,
  generator: () => Json,
): Promise<Json> {
  refuseDryRun(arguments[4]);
  client = clientWith("vault.ensure_credentials", client, "kvGet");
  let generated: Json;
  for (let races = 0;; races++) {
    const current = await client.kvGet("secrets", path);
    const existing = Object.entries(current?.data ?? {}).filter(([, value]) => value !== null);
    if (existing.some(([key]) => key === checkKey)) return current.data;
    generated ??= await generator();
    if ((generated?.[checkKey] ?? null) === null) {
      throw new Error(`vault.ensure_credentials: the generator returned no key '${checkKey}'`);
    }
    const data = { ...generated, ...Object.fromEntries(existing) };
    // A deleted secret reads as absent, but keeps its version.
    const cas = current?.metadata?.version ?? (races > 0 ? await deletedVersion(client, path) : 0);
    try {
      await client.kvPut("secrets", path, data, { cas });
      return data;
    } catch (error) {
      const lostRace = error instanceof ServiceError && error.message.includes("check-and-set");
      if (!lostRace || races === MAX_WRITE_RACES) throw error;
    }
  }
}

/** The data at `secrets/PATH`. Raises unless it has all these keys. */
export async function assertSecret(client: Client, path: string, keys?: string[]): Promise<Json> {
  client = clientWith("vault.assert_secret", client, "kvGet");
  const fail = (problem: string) => new Error(`vault.assert_secret: ${problem} secrets/${path}`);
  const secret = await client.kvGet("secrets", path);
  if (!secret) throw fail("secret not found at");
  if (!secret.data) throw fail("no data at");
  const missing = keys?.find((key) =>
    !Object.hasOwn(secret.data, key) || secret.data[key] === null
  );
  if (missing !== undefined) throw fail(`key '${missing}' missing at`);
  return secret.data;
}

/**
 * Reads give nothing on 404, lists an empty list, and writes nothing for an empty reply. Vault's
 * warnings are logged, as is its reason for a 404 that is more than a missing secret.
 */
export class Client {
  url: string;
  token?: string;
  readonly #options: ClientOptions;

  constructor(url: string, token?: string, opts?: ClientOptions) {
    this.#options = options(opts);
    this.token = masked(token);
    this.url = baseUrl("vault", url);
  }

  /** The data at any path. A path that mints credentials counts as a write. */
  read(path: string): Promise<Json> {
    return this.#read("read", path);
  }

  /** Writes to any path. */
  write(path: string, payload?: Json): Promise<Json> {
    return this.#write("write", path, payload);
  }

  /** Deletes any path. */
  delete(path: string): Promise<void> {
    return this.#delete("delete", path);
  }

  /** The keys under any path. */
  list(path: string): Promise<string[]> {
    return this.#list("list", path);
  }

  /** Reads a KV version 2 secret: `{data, metadata}`. */
  async kvGet(mount: string, key: string): Promise<Json> {
    const secret = (await this.#find("kv_get", join(mount, "data", key)))?.data;
    maskStored(secret?.data);
    return secret;
  }

  /** Writes a new version of a secret; with `cas`, only if that is its current version. */
  async kvPut(mount: string, key: string, data: Json, opts?: { cas?: number }): Promise<Json> {
    requireTable("vault.kv_put", "data", data);
    const { cas } = options(opts);
    const payload = { data: object(data), options: cas === undefined ? undefined : { cas } };
    const target = join(mount, "data", key);
    const reply = await this.#write("kv_put", target, payload);
    // Version 2 always answers with the new version's number.
    if (!reply) log.warn(`vault.kv_put: ${mount} seems to be KV version 1, so it wrote ${target}`);
    return reply;
  }

  /** Deletes the latest version of a secret. */
  kvDelete(mount: string, key: string): Promise<void> {
    return this.#delete("kv_delete", join(mount, "data", key));
  }

  /** The secrets and folders under a prefix. */
  kvList(mount: string, prefix?: string): Promise<string[]> {
    return this.#list("kv_list", `${join(mount, "metadata")}/${unrooted(prefix ?? "")}`);
  }

  /** The whole reply, whose `data` has a secret's versions. */
  kvMetadata(mount: string, key: string): Promise<Json> {
    return this.#find("kv_metadata", join(mount, "metadata", key));
  }

  /** The server's health, whatever its status code. */
  async health(): Promise<Json> {
    const request = { anonymous: true, retry: false };
    return (await this.#api.call("health").send("GET", "/v1/sys/health", request)).json();
  }

  /** The state of the seal. */
  async sealStatus(): Promise<Json> {
    return (await this.#sealStatus()).json();
  }

  /** Whether Vault is sealed. */
  async isSealed(): Promise<boolean> {
    return (await this.#sealStatus()).field("sealed");
  }

  /** Whether Vault is initialised. */
  async isInitialized(): Promise<boolean> {
    return (await this.#sealStatus()).field("initialized");
  }

  /** An ACL policy: `{name, policy}`. */
  policyGet(name: string): Promise<Json> {
    return this.#read("policy_get", join("sys/policies/acl", name));
  }

  /** Writes an ACL policy from its HCL text. */
  async policyPut(name: string, rules: string): Promise<Json> {
    requireText("vault.policy_put", "rules", rules);
    const target = join("sys/policies/acl", name);
    const reply = await this.#api.call("policy_put", name).put(v1(target), { policy: rules });
    return warnOf(`policy_put ${name}`, reply);
  }

  /** Deletes an ACL policy. */
  policyDelete(name: string): Promise<void> {
    return this.#delete("policy_delete", join("sys/policies/acl", name));
  }

  /** The names of the ACL policies. */
  policyList(): Promise<string[]> {
    return this.#list("policy_list", "sys/policies/acl");
  }

  /** Enables an auth method of this type at a path. */
  authEnable(path: string, type: string, opts?: MountOptions): Promise<Json> {
    const { description, config } = options(opts);
    return this.#write("auth_enable", join("sys/auth", path), { type, description, config });
  }

  /** Disables an auth method, and revokes its tokens. */
  authDisable(path: string): Promise<void> {
    return this.#delete("auth_disable", join("sys/auth", path));
  }

  /** The auth methods, by path. */
  async authList(): Promise<Json> {
    const body = await this.#find("auth_list", "sys/auth");
    return body?.data ?? body;
  }

  /** Configures an auth method. */
  authConfig(path: string, config: Json): Promise<Json> {
    return this.#write("auth_config", join("auth", path, "config"), config);
  }

  /** Creates or updates a role of an auth method. */
  authCreateRole(path: string, role: string, config: Json): Promise<Json> {
    return this.#write("auth_create_role", join("auth", path, "role", role), config);
  }

  /** A role of an auth method. */
  authReadRole(path: string, role: string): Promise<Json> {
    return this.#read("auth_read_role", join("auth", path, "role", role));
  }

  /** The names of an auth method's roles. */
  authListRoles(path: string): Promise<string[]> {
    return this.#list("auth_list_roles", join("auth", path, "role"));
  }

  /** Enables a secrets engine of this type at a path. */
  engineEnable(path: string, type: string, opts?: MountOptions): Promise<Json> {
    const given = options(opts);
    const { description, config } = given;
    const payload = { type, description, config, options: given.options };
    return this.#write("engine_enable", join("sys/mounts", path), payload);
  }

  /** Disables a secrets engine, and destroys its data. */
  engineDisable(path: string): Promise<void> {
    return this.#delete("engine_disable", join("sys/mounts", path));
  }

  /** The secrets engines, by path. */
  async engineList(): Promise<Json> {
    const body = await this.#find("engine_list", "sys/mounts");
    return body?.data ?? body;
  }

  /** Changes a secrets engine's settings. */
  engineTune(path: string, config: Json): Promise<Json> {
    return this.#write("engine_tune", join("sys/mounts", path, "tune"), config);
  }

  /** Creates a token, and gives the reply's `auth`. */
  async tokenCreate(body?: Json): Promise<Json> {
    masked(body?.id);
    return (await this.#write("token_create", "auth/token/create", body))?.auth;
  }

  /** What Vault knows of a token. */
  async tokenLookup(token: string): Promise<Json> {
    return (await this.#write("token_lookup", "auth/token/lookup", { token }, "read"))?.data;
  }

  /** What Vault knows of the client's own token. */
  tokenLookupSelf(): Promise<Json> {
    return this.#read("token_lookup_self", "auth/token/lookup-self");
  }

  /** Revokes a token and its children. */
  tokenRevoke(token: string): Promise<Json> {
    return this.#write("token_revoke", "auth/token/revoke", { token });
  }

  /** Revokes the client's own token. */
  tokenRevokeSelf(): Promise<Json> {
    return this.#write("token_revoke_self", "auth/token/revoke-self");
  }

  /** Encrypts text or bytes with a transit key. Counts as a write, as it may create the key. */
  async transitEncrypt(key: string, plaintext: string | Uint8Array): Promise<string> {
    const payload = { plaintext: base64.encode(masked(plaintext)) };
    const reply = await this.#write("transit_encrypt", join("transit/encrypt", key), payload);
    return reply?.data?.ciphertext;
  }

  /** Decrypts what `transitEncrypt` gave. */
  async transitDecrypt(key: string, ciphertext: string): Promise<string | undefined> {
    const target = join("transit/decrypt", key);
    const reply = await this.#write("transit_decrypt", target, { ciphertext }, "read");
    const plaintext = reply?.data?.plaintext;
    return typeof plaintext === "string" ? masked(base64.decode(plaintext)) : undefined;
  }

  /** Creates a transit key. */
  transitCreateKey(key: string, body?: Json): Promise<Json> {
    return this.#write("transit_create_key", join("transit/keys", key), body);
  }

  /** The names of the transit keys. */
  transitListKeys(): Promise<string[]> {
    return this.#list("transit_list_keys", "transit/keys");
  }

  /** Issues a certificate and its private key. */
  async pkiIssue(mount: string, role: string, body?: Json): Promise<Json> {
    return (await this.#write("pki_issue", join(mount, "issue", role), body))?.data;
  }

  /** The CA's certificate in PEM, from the mount "pki" by default. */
  async pkiCaCert(mount?: string): Promise<string> {
    const reply = await this.#api.call("pki_ca_cert", mount)
      .request("GET", v1(join(mount ?? "pki", "ca/pem")), {
        anonymous: true,
        ok: [200, 204],
        wording: ({ status }) => `vault: pki ca cert HTTP ${status}`,
      });
    if (reply.status === 204) throw reply.error("the mount has no CA yet");
    if (reply.body.includes("-----BEGIN ")) return reply.body;
    throw reply.error(`expected PEM, got: ${reply.quoted(200)}`);
  }

  /** Creates or updates a PKI role. */
  pkiCreateRole(mount: string, role: string, body?: Json): Promise<Json> {
    return this.#write("pki_create_role", join(mount, "roles", role), body);
  }

  #sealStatus(): Promise<Reply> {
    return this.#api.call("seal_status").request("GET", "/v1/sys/seal-status", {
      anonymous: true,
      wording: ({ status }) => `vault: seal-status HTTP ${status}`,
    });
  }

  async #lookUp(
    method: string,
    path: string,
    request: RequestSettings,
  ): Promise<Reply | undefined> {
    const reply = await this.#api.call(method, path)
      .request("GET", v1(path), { ...request, ok: [200, 404] });
    if (reply.status === 200) return reply;
    try {
      const { errors, warnings } = reply.json();
      warnOf(`${method} ${path}`, { warnings: [...errors ?? [], ...warnings ?? []] });
    } catch {
      // A 404 need not be JSON.
    }
  }

  async #find(method: string, path: string, access?: "write"): Promise<Json> {
    return (await this.#lookUp(method, path, { access }))?.json();
  }

  async #read(method: string, path: string): Promise<Json> {
    const body = await this.#find(method, path, mints(path) ? "write" : undefined);
    // `sys/leader`, `sys/seal-status` and their kin answer with no envelope.
    const isBare = body && !("data" in body) && String(unrooted(path)).startsWith("sys/");
    const data = maskRead(path, isBare ? body : body?.data);
    warnOf(`${method} ${path}`, body);
    return data;
  }

  async #list(method: string, path: string): Promise<string[]> {
    const reply = await this.#lookUp(method, path, {
      query: { list: true },
      wording: ({ status }) => `vault: LIST ${v1(path)} HTTP ${status}`,
    });
    return reply?.list("data.keys") ?? [];
  }

  async #write(method: string, path: string, payload?: Json, access?: "read"): Promise<Json> {
    // Only Vault's own fields: an empty list inside a secret stays one.
    const body = restoreObjects(
      object(payload),
      (key, parent) => !parent && TABLE_FIELDS.includes(key),
    );
    requireUtf8(`vault.${method}`, body);
    const call = this.#api.call(method, path);
    const reply = await call.post(v1(path), maskPayload(path, body), { access });
    return warnOf(`${method} ${path}`, maskWriteReply(path, reply));
  }

  async #delete(method: string, path: string): Promise<void> {
    await this.#api.call(method, path).delete(v1(path));
  }

  get #api(): Service {
    return new Service("vault", this.url, {
      connection: this.#options,
      headers: { "x-vault-namespace": this.#options.namespace },
      credentialHeaders: { "x-vault-token": this.token },
    });
  }
}

/** Vault ignores a misspelled parameter or an unknown policy, and says so only here. */
function warnOf(call: string, body: Json): Json {
  for (const warning of Array.isArray(body?.warnings) ? body.warnings : []) {
    log.warn(`vault.${call}: ${String(warning).replace(/\s+/g, " ").trim()}`);
  }
  return body;
}

/** 0 if the secret is not deleted after all, so that the write fails and it is read again. */
async function deletedVersion(client: Client, path: string): Promise<number> {
  const { current_version = 0, versions } = (await client.kvMetadata("secrets", path))?.data ?? {};
  const latest = versions?.[current_version];
  const isDeleted = latest?.destroyed || Date.parse(latest?.deletion_time) <= time() * 1000;
  return isDeleted ? current_version : 0;
}

refuseDryRuns(Client, [
  "write",
  "delete",
  "kvDelete",
  "policyPut",
  "policyDelete",
  "authDisable",
  "authConfig",
  "authCreateRole",
  "engineDisable",
  "engineTune",
  "tokenCreate",
  "tokenRevoke",
  "tokenRevokeSelf",
  "transitEncrypt",
  "transitCreateKey",
  "pkiIssue",
  "pkiCreateRole",
], ["kvPut", "authEnable", "engineEnable"]);
