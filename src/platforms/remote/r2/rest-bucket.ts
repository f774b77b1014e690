import { isDeepStrictEqual } from "node:util";
import { FlingError } from "../../../core/errors.js";
import { sizeOf } from "../../../core/r2/arguments.js";
import { holds, unquote } from "../../../core/r2/conditions.js";
import type {
  Attributes,
  BucketDriver,
  Content,
  ListRequest,
  ListResult,
  ObjectRecord,
  ReadRequest,
  ReadResult,
  WriteRequest,
} from "../../../core/r2/driver.js";
import { r2Error } from "../../../core/r2/errors.js";
import { headersOf, readHttpMetadata } from "../../../core/r2/http-metadata.js";
import { mapConcurrently } from "../../../core/runtime/concurrently.js";
import { fitsInUrl } from "../../../core/s3/signature.js";
import { chunksOf, inspect, withLength } from "../../../core/streams.js";
import { toByteString, utf8 } from "../../../core/text/encoding.js";
import { STAGING_PREFIX } from "../../../modules/storage/keys.js";
import { PageGuard } from "../../s3/page-guard.js";
import { type CloudflareApi, unlessMissing } from "../api/client.js";
import type { ListedObject, ObjectsQuery } from "../api/shapes.js";
import { withSpooled } from "../spool.js";
import { howToGetKeys } from "./s3-keys.js";

const MAX_UPLOAD_BYTES = 300_000_000;
const READ_ATTEMPTS = 3;

/** An R2 bucket over the REST API, which needs no S3 keys but can do less. */
export class RestBucketDriver implements BucketDriver {
  readonly #api: CloudflareApi;
  readonly #path: string;
  readonly #spoolFolder: string;
  readonly #pages = new PageGuard("CLOUDFLARE_FAILED");
  #metadataProbe: Promise<void> | undefined;

  constructor(api: CloudflareApi, bucket: string, spoolFolder: string) {
    this.#api = api;
    this.#path = `/r2/buckets/${bucket}/objects`;
    this.#spoolFolder = spoolFolder;
  }

  // Only a listing gives all of an object's metadata. With the key as its prefix, the key comes first.
  async head(key: string): Promise<ObjectRecord | null> {
    let cursor: string | undefined;
    do {
      const page = await this.list({ prefix: key, limit: 1, cursor, withMetadata: true });
      if (page.records[0]) return page.records[0].key === key ? page.records[0] : null;
      cursor = page.cursor;
    } while (cursor);
    return null;
  }

  async get(key: string, { condition, range }: ReadRequest): Promise<ReadResult | null> {
    if (range) throw needsKeys("read part of an object");
    for (let attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
      const record = await this.head(key);
      if (!record || !holds(condition, record)) return record && { record };
      // Asked for any other encoding, Cloudflare would convert the bytes.
      const headers = { "accept-encoding": record.httpMetadata.contentEncoding ?? "identity" };
      const reply = await unlessMissing(this.#api.open(this.#pathOf(key), { headers }));
      if (!reply) return null;
      if (unquote(reply.headers.get("etag")?.replace(/^W\//, "") ?? record.etag) === record.etag) {
        const body = withLength(reply.body, record.size);
        return { record, content: { range: { offset: 0, length: record.size }, body } };
      }
      // It was replaced between the two requests.
      await reply.body.cancel();
    }
    throw r2Error("get", "InternalError");
  }

  async put(key: string, content: Content, request: WriteRequest): Promise<ObjectRecord> {
    const { attributes, condition, digest } = request;
    if (condition || digest) throw needsKeys("write with a condition or a checksum");
    if (Object.keys(attributes.customMetadata).length > 0) {
      this.#metadataProbe ??= this.#probeMetadata(attributes);
      await this.#metadataProbe;
    }
    return this.#upload(key, content, attributes);
  }

  async delete(keys: readonly string[]): Promise<void> {
    await mapConcurrently(
      keys.map((key) => this.#pathOf(key)),
      8,
      (path) => this.#api.find(path, { method: "DELETE" }),
    );
  }

  async list({ prefix, limit, delimiter, cursor, startAfter }: ListRequest): Promise<ListResult> {
    const query: ObjectsQuery = {
      prefix,
      delimiter,
      cursor,
      start_after: startAfter,
      per_page: limit,
    };
    const { result, result_info: info } = await this.#api.envelope<ListedObject[]>(this.#path, {
      query,
    });
    const next = (info?.is_truncated !== false && info?.cursor) || undefined;
    const isTruncated = info?.is_truncated === true;
    this.#pages.check(cursor, { firstKey: result[0]?.key, cursor: next, isTruncated });
    return { records: result.map(toRecord), prefixes: info?.delimited ?? [], cursor: next };
  }

  readonly createUpload = refuseParts;
  readonly uploadPart = refuseParts;
  readonly completeUpload = refuseParts;
  readonly abortUpload = refuseParts;

  #upload(key: string, content: Content, attributes: Attributes): Promise<ObjectRecord> {
    const path = this.#pathOf(key);
    const headers = toHeaders(attributes);
    // Spooled, since the API must be told the length, and its rate limit may ask for a second try.
    return withSpooled(withinLimit(content), this.#spoolFolder, async ({ size, md5, open }) => {
      await this.#api.call(path, { method: "PUT", headers, body: open });
      const uploaded = new Date();
      return { ...attributes, key, size, etag: md5, version: md5, uploaded, checksums: { md5 } };
    });
  }

  /** The header for custom metadata is undocumented, so it is tried before an object depends on it. */
  async #probeMetadata(attributes: Attributes): Promise<void> {
    const key = STAGING_PREFIX + crypto.randomUUID();
    await this.#upload(key, utf8("probe"), attributes);
    const stored = await this.head(key);
    await this.delete([key]);
    if (!isDeepStrictEqual({ ...stored?.customMetadata }, { ...attributes.customMetadata })) {
      throw needsKeys("store an object's custom metadata");
    }
  }

  #pathOf(key: string): string {
    if (!fitsInUrl(key)) {
      throw new FlingError("KEY_UNREACHABLE", `No URL can name the key ${JSON.stringify(key)}.`, {
        next: 'Only the app itself can reach a key with a part that is "." or "..".',
      });
    }
    return `${this.#path}/${key.split("/").map(encodeURIComponent).join("/")}`;
  }
}

function withinLimit(content: Content): AsyncIterable<Uint8Array> | Uint8Array[] {
  const check = (size: number): void => {
    if (size > MAX_UPLOAD_BYTES) throw needsKeys("store an object of over 300 MB");
  };
  check(sizeOf(content) ?? 0);
  if (!(content instanceof ReadableStream)) return [content];
  let seen = 0;
  const chunk = ({ length }: Uint8Array): void => {
    seen += length;
    check(seen);
  };
  return chunksOf(inspect(content, { chunk }));
}

function toHeaders({ httpMetadata, customMetadata, storageClass }: Attributes): Headers {
  const headers = new Headers({ "cf-r2-storage-class": storageClass });
  for (const [name, value] of headersOf(httpMetadata)) headers.set(name, toByteString(utf8(value)));
  if (Object.keys(customMetadata).length === 0) return headers;
  const ascii = JSON.stringify(customMetadata).replace(
    /[^ -~]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
  headers.set("cf-r2-custom-metadata", ascii);
  return headers;
}

function toRecord(listed: ListedObject): ObjectRecord {
  const etag = unquote(listed.etag);
  const { cacheExpiry, ...headers } = listed.http_metadata ?? {};
  return {
    key: listed.key,
    size: Number(listed.size),
    etag,
    version: etag,
    uploaded: new Date(listed.last_modified),
    httpMetadata: readHttpMetadata({
      ...headers,
      ...(cacheExpiry && { cacheExpiry: new Date(cacheExpiry) }),
    }),
    customMetadata: listed.custom_metadata ?? {},
    storageClass: listed.storage_class ?? "Standard",
    // The etag of a multipart upload is no hash of its content.
    checksums: /^[\da-f]{32}$/.test(etag) ? { md5: etag } : {},
  };
}

function refuseParts(): Promise<never> {
  return Promise.reject(needsKeys("store an object in parts"));
}

function needsKeys(what: string): FlingError {
  return new FlingError("S3_KEYS_MISSING", `Without S3 keys, --prod cannot ${what}.`, {
    next: howToGetKeys(),
  });
}
