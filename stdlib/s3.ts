/**
 * S3 and compatible stores (MinIO, R2, Ceph): buckets and objects. Each request is signed at the
 * moment it is sent, so an approved one works however long it waited.
 *
 * @keywords s3, aws, minio, r2, bucket, object, storage, upload, download, backup, sigv4
 * @example
 * import * as s3 from "evidence/s3";
 * const store = s3.client({
 *   endpoint: "https://s3.eu-west-1.amazonaws.com",
 *   region: "eu-west-1",
 *   access_key: { env: "AWS_ACCESS_KEY_ID" },
 *   secret_key: { env: "AWS_SECRET_ACCESS_KEY" },
 * });
 * const { objects } = await store.listObjects("backups", { prefix: "db/" });
 * @tested Against a real MinIO (release 2025-01-20), and not AWS, R2 or Ceph. Keys with `//`, pages
 * of buckets and a copy that fails inside a 200 only against a mock built from the S3 API reference.
 * @module
 */
import { refuseDryRuns } from "./core/dry-run.ts";
import type { Reply } from "./core/reply.ts";
import { type ConnectionOptions, type RequestSettings, Service } from "./core/service.ts";
import { literal, segments } from "./core/url.ts";
import { options } from "./core/values.ts";
import { elements, textOf } from "./core/xml.ts";

/** A value, or the variable that holds it, which is read each time a request is sent. */
export type Credential = string | { env: string };

export interface ClientOptions extends ConnectionOptions {
  endpoint: string;
  region: string;
  access_key: Credential;
  secret_key: Credential;
  session_token?: Credential;
  /** False puts the bucket in the host name. True by default. */
  path_style?: boolean;
}

export interface ListOptions {
  prefix?: string;
  /** S3 gives at most 1000. */
  max_keys?: number;
  /** The `next_continuation_token` of the page before. */
  continuation_token?: string;
}

export interface Listing {
  objects: { key: string; size: number; last_modified?: string }[];
  is_truncated: boolean;
  next_continuation_token?: string;
  key_count: number;
}

/** A client for the store at `endpoint`. */
export function client(opts: ClientOptions): Client {
  return new Client(opts);
}

export class Client {
  endpoint: string;
  region: string;
  access_key: Credential;
  secret_key: Credential;
  path_style: boolean;
  readonly #options: ClientOptions;

  constructor(opts: ClientOptions) {
    const given = this.#options = options(opts);
    for (const key of ["endpoint", "region", "access_key", "secret_key"] as const) {
      if (!given[key]) throw new TypeError(`s3.client: ${key} is required`);
    }
    if (!/^[\w-]+$/.test(given.region)) {
      throw new TypeError(`s3.client: "${given.region}" is not a region`);
    }
    this.region = given.region;
    this.access_key = given.access_key;
    this.secret_key = given.secret_key;
    this.path_style = given.path_style ?? true;
    this.endpoint = this.#at(given.endpoint).url;
    if (!this.path_style && /^https?:\/\/(\[|[\d.]+([:/]|$))/i.test(this.endpoint)) {
      throw new TypeError("s3.client: path_style = false needs a host name, not an IP address");
    }
  }

  /** Creates a bucket in the client's region. */
  async createBucket(bucket: string): Promise<boolean> {
    const body = this.region === "us-east-1" ? undefined : [
      '<CreateBucketConfiguration xmlns="http://s3.amazonaws.com/doc/2006-03-01/">',
      `<LocationConstraint>${this.region}</LocationConstraint>`,
      "</CreateBucketConfiguration>",
    ].join("");
    const headers = { "content-type": "application/xml" };
    return done(await this.#send("create_bucket", "PUT", [bucket], { body, headers }));
  }

  /** Deletes an empty bucket. */
  async deleteBucket(bucket: string): Promise<boolean> {
    return done(await this.#send("delete_bucket", "DELETE", [bucket]));
  }

  /** The buckets. */
  async listBuckets(): Promise<{ name: string; creation_date?: string }[]> {
    return await this.#at(this.endpoint).call("list_buckets").pages("/", {}, (reply) => {
      const xml = document(reply, "ListAllMyBucketsResult");
      const token = textOf(xml, "ContinuationToken");
      return {
        items: elements(xml, "Bucket").map((bucket) => ({
          name: textOf(bucket, "Name"),
          creation_date: textOf(bucket, "CreationDate"),
        })),
        next: token ? { query: { "continuation-token": literal(token) } } : false,
      };
    });
  }

  /** Whether a bucket exists. Raises if the store will not say. */
  async bucketExists(bucket: string): Promise<boolean> {
    // Asked for no keys, MinIO answers 200 without looking for the bucket.
    const query = { "list-type": 2, "max-keys": 1 };
    const reply = await this.#send("bucket_exists", "GET", [bucket], { query });
    if (reply.status !== 404) document(reply, "ListBucketResult");
    return reply.status !== 404;
  }

  /** Uploads text or bytes, such as a file's, as an object in a bucket. */
  async putObject(
    bucket: string,
    key: string,
    body?: string | Uint8Array,
    opts?: { content_type?: string },
  ): Promise<boolean> {
    if (typeof (body ?? "") !== "string" && !(body instanceof Uint8Array)) {
      throw new TypeError("s3.put_object: the body must be a string or bytes");
    }
    const headers = { "content-type": options(opts).content_type };
    return done(await this.#send("put_object", "PUT", [bucket, key], { body, headers }));
  }

  /** An object's bytes as they are stored, or nothing if there is no such object or bucket. */
  async getObject(bucket: string, key: string): Promise<string | undefined> {
    const reply = await this.#send("get_object", "GET", [bucket, key], {
      // The host would unpack an object stored with `content-encoding: gzip`, but not a range.
      headers: { range: "bytes=0-" },
    });
    if (reply.status === 404) return undefined;
    const isEmpty = reply.status === 416 && textOf(reply.body, "Code") === "InvalidRange";
    return isEmpty ? "" : reply.expect([200, 206]).body;
  }

  /** An object's headers, or nothing if there is no such object or bucket. */
  async headObject(
    bucket: string,
    key: string,
  ): Promise<{ status: number; headers: Record<string, string> } | undefined> {
    const reply = await this.#send("head_object", "HEAD", [bucket, key]);
    if (reply.status === 404) return undefined;
    if (reply.status === 200) return { status: reply.status, headers: reply.headers };
    throw reply.error(this.#reasonIn(reply.headers));
  }

  /** Deletes an object. */
  async deleteObject(bucket: string, key: string): Promise<boolean> {
    return done(await this.#send("delete_object", "DELETE", [bucket, key]));
  }

  /** Copies an object within the store. */
  async copyObject(
    fromBucket: string,
    fromKey: string,
    toBucket: string,
    toKey: string,
  ): Promise<boolean> {
    const reply = await this.#send("copy_object", "PUT", [toBucket, toKey], {
      headers: { "x-amz-copy-source": `/${bucketName(fromBucket)}/${escapedKey(fromKey)}` },
      wording: ({ status }) =>
        `s3: COPY /${fromBucket}/${fromKey} -> /${toBucket}/${toKey} HTTP ${status}`,
    });
    // S3 sends its 200 before it copies, so only the body tells how the copy ended.
    document(reply, "CopyObjectResult");
    return true;
  }

  /** One page of a bucket's objects. */
  async listObjects(bucket: string, opts?: ListOptions): Promise<Listing> {
    const { prefix, max_keys, continuation_token } = options(opts);
    const reply = await this.#send("list_objects", "GET", [bucket], {
      query: {
        "list-type": 2,
        prefix: prefix ? literal(prefix) : undefined,
        "max-keys": max_keys,
        "continuation-token": continuation_token ? literal(continuation_token) : undefined,
      },
      wording: ({ status }) => `s3: GET /${bucket}?list-type=2 HTTP ${status}`,
    });
    const xml = document(reply, "ListBucketResult");
    return {
      objects: elements(xml, "Contents").map((object) => ({
        key: textOf(object, "Key")!,
        size: Number(textOf(object, "Size") ?? 0),
        last_modified: textOf(object, "LastModified"),
      })),
      is_truncated: textOf(xml, "IsTruncated") === "true",
      next_continuation_token: textOf(xml, "NextContinuationToken") || undefined,
      key_count: Number(textOf(xml, "KeyCount") ?? 0),
    };
  }

  #send(
    method: string,
    verb: string,
    place: [bucket: string] | [bucket: string, key: string],
    request?: RequestSettings,
  ): Promise<Reply> {
    const bucket = bucketName(place[0]);
    const key = place.length === 2 ? `/${escapedKey(place[1])}` : "";
    const api = this.#at(
      this.path_style ? this.endpoint : this.endpoint.replace("://", `://${bucket}.`),
    );
    return api.call(method, ...place).send(
      verb,
      this.path_style ? `/${bucket}${key}` : key || "/",
      {
        wording: ({ status }) => `s3: ${verb} /${place.join("/")} HTTP ${status}`,
        ...request,
      },
    );
  }

  /** The reply to a HEAD has no body to say what is wrong. */
  #reasonIn(headers: Record<string, string>): string | undefined {
    const region = headers["x-amz-bucket-region"] ?? this.region;
    const isElsewhere = region !== this.region && this.region !== "auto";
    return [headers["x-minio-error-code"], isElsewhere && `the bucket is in ${region}`]
      .filter(Boolean).join(": ") || undefined;
  }

  #at(url: string): Service {
    const { region, access_key, secret_key } = this;
    const { session_token } = this.#options;
    return new Service("s3", url, {
      connection: this.#options,
      auth: { type: "sigv4", service: "s3", region, access_key, secret_key, session_token },
      credentials: [secret_key, session_token].filter((value) => typeof value === "string"),
      followRedirects: false,
    });
  }
}

/** A bucket's name can become part of a host name, where nothing can be escaped. */
function bucketName(name: string): string {
  if (typeof name === "string" && /^\w[\w.-]*$/.test(name)) return name;
  throw new TypeError(`s3: "${name ?? ""}" is not a bucket name`);
}

/** Without a key, a call on an object would be a call on its bucket. */
function escapedKey(key: string): string {
  if ((key ?? "") === "") throw new TypeError("s3: an object's key must not be empty");
  return segments(key, { isLiteral: true }).text;
}

function done(reply: Reply): boolean {
  reply.expect([200, 204]).refusePage();
  return true;
}

/** What is inside the reply's root element, which must be whole. */
function document(reply: Reply, root: string): string {
  const [inside] = elements(reply.expect([200]).body, root);
  if (inside !== undefined) return inside;
  if (elements(reply.body, "Error").length > 0) throw reply.error();
  throw reply.error(`expected a whole ${root}, got: ${reply.quoted(200) || "an empty reply"}`);
}

refuseDryRuns(Client, ["createBucket", "deleteBucket", "deleteObject", "copyObject"], [
  "putObject",
]);
