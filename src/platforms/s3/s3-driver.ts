import type { R2Algorithm, R2UploadedPart } from "../../core/bindings/r2.js";
import { sizeOf } from "../../core/r2/arguments.js";
import { holds, unquote } from "../../core/r2/conditions.js";
import { assertDigest, type Digest } from "../../core/r2/digest.js";
import type {
  Attributes,
  BucketDriver,
  Content,
  ListRequest,
  ListResult,
  ObjectRecord,
  ReadRequest,
  ReadResult,
  UploadRef,
  WriteRequest,
} from "../../core/r2/driver.js";
import { r2Error, unknownLength } from "../../core/r2/errors.js";
import { resolveRange } from "../../core/r2/range.js";
import { mapConcurrently } from "../../core/runtime/concurrently.js";
import { fitsInUrl } from "../../core/s3/signature.js";
import { inspect, knownToHave, readAll, streamOfBytes, withLength } from "../../core/streams.js";
import { utf8 } from "../../core/text/encoding.js";
import { PART_BYTES } from "../../modules/storage/put-content.js";
import { openAsStored } from "./as-stored.js";
import { type S3Client, type S3Request, textIn } from "./client.js";
import { PageGuard } from "./page-guard.js";
import { recordFromHeaders, recordFromListing, toHeaders } from "./records.js";
import { escapeXml, parseXml } from "./xml.js";

/** The web's crypto has neither MD5 nor a way to hash a stream. Node's `createHash` fits this. */
export type CreateHash = (algorithm: R2Algorithm) => {
  update(bytes: Uint8Array): unknown;
  digest(encoding: "hex"): string;
};

const PARALLEL_REQUESTS = 16;
const READ_ATTEMPTS = 5;

/** Objects behind an S3 API. Like R2, it takes a stream only if its length is known. */
export class S3Driver implements BucketDriver {
  readonly #client: S3Client;
  readonly #createHash: CreateHash;
  readonly #pages = new PageGuard("S3_FAILED");

  constructor(client: S3Client, createHash: CreateHash) {
    this.#client = client;
    this.#createHash = createHash;
  }

  async head(key: string): Promise<ObjectRecord | null> {
    const request = { operation: "head", method: "HEAD", key, expect: [404] } as const;
    const { status, headers, body } = await openAsStored(this.#client, request);
    await readAll(body);
    return status === 404 ? null : this.#recordOf(key, headers);
  }

  // Servers differ on the edges of ranges and conditions, so those are checked here, after a HEAD.
  async get(key: string, { condition, range: asked }: ReadRequest): Promise<ReadResult | null> {
    if (!condition && asked === undefined) return this.#read(key, {});
    for (let attempt = 1; attempt <= READ_ATTEMPTS; attempt++) {
      const record = await this.head(key);
      if (!record || !holds(condition, record)) return record && { record };
      const range = resolveRange(asked, record.size);
      const { offset, length } = range;
      if (length === 0)
        return { record, content: { range, body: streamOfBytes(new Uint8Array()) } };
      const part = length < record.size && { range: `bytes=${offset}-${offset + length - 1}` };
      const found = await this.#read(
        key,
        { "if-match": `"${record.etag}"`, ...part },
        offset,
        length,
      );
      if (found) return found;
    }
    throw r2Error("get", "InternalError");
  }

  async put(key: string, content: Content, request: WriteRequest): Promise<ObjectRecord | null> {
    const { attributes, condition, digest } = request;
    const body = await this.#prepare(content, digest);
    const headers = toHeaders(attributes, digest);
    if (condition) {
      // The server then refuses the write if the object is no longer the one that was checked.
      const current = await this.head(key);
      if (!holds(condition, current)) {
        if (body instanceof ReadableStream) await body.cancel();
        return null;
      }
      headers.set(current ? "if-match" : "if-none-match", current ? `"${current.etag}"` : "*");
    }
    const reply = await this.#client.call({
      operation: "put",
      method: "PUT",
      key,
      headers,
      body,
      ...(condition && { once: true, expect: [404, 409, 412] }),
    });
    if (reply.status >= 300) return null;
    headers.set("content-length", String(sizeOf(body)));
    headers.set("etag", reply.headers.get("etag") ?? "");
    headers.set("last-modified", reply.headers.get("date") ?? new Date().toUTCString());
    return recordFromHeaders(key, headers);
  }

  // One request a key: the bulk call is XML, which cannot carry every key and may trim some.
  async delete(keys: readonly string[]): Promise<void> {
    await mapConcurrently(keys, PARALLEL_REQUESTS, (key) =>
      this.#client.call({ operation: "delete", method: "DELETE", key }),
    );
  }

  async list(request: ListRequest): Promise<ListResult> {
    const query = {
      "list-type": 2,
      "encoding-type": "url",
      prefix: request.prefix,
      delimiter: request.delimiter,
      "max-keys": request.limit,
      "start-after": request.startAfter,
      "continuation-token": request.cursor,
    };
    const list = { operation: "list", method: "GET", query } as const;
    const { status, text } = await this.#client.call(list);
    const page = await parseXml(text);
    // Some other server's page must not read as an empty bucket, nor half a page as the last.
    if (!/<\/ListBucketResult>|<ListBucketResult[^>]*\/>/.test(text))
      throw this.#client.failure(list, status, page);
    const isEncoded = page.text("EncodingType") === "url";
    const decode = (name = ""): string =>
      isEncoded ? decodeURIComponent(name.replaceAll("+", " ")) : name;
    const listed = page
      .all("Contents")
      .map((xml) => recordFromListing(decode(xml.text("Key")), xml));
    const cursor = page.text("NextContinuationToken") || undefined;
    const isTruncated = page.text("IsTruncated") === "true";
    this.#pages.check(request.cursor, { firstKey: listed[0]?.key, cursor, isTruncated });
    // S3 lists no metadata. A key that is gone by the time it is looked up is left out.
    const records = request.withMetadata
      ? await mapConcurrently(listed, PARALLEL_REQUESTS, async (record) =>
          fitsInUrl(record.key) ? this.head(record.key) : record,
        )
      : listed;
    return {
      records: records.filter((record) => record !== null),
      prefixes: page.all("CommonPrefixes").map((xml) => decode(xml.text("Prefix"))),
      cursor,
    };
  }

  async createUpload(key: string, attributes: Attributes): Promise<string> {
    const { text } = await this.#client.call({
      operation: "createMultipartUpload",
      method: "POST",
      key,
      query: { uploads: "" },
      headers: toHeaders(attributes),
      body: new Uint8Array(),
    });
    return (await parseXml(text)).text("UploadId") ?? "";
  }

  async uploadPart(
    { key, uploadId }: UploadRef,
    partNumber: number,
    content: Content,
  ): Promise<string> {
    const { headers } = await this.#client.call({
      operation: "uploadPart",
      method: "PUT",
      key,
      query: { partNumber, uploadId },
      body: await this.#prepare(content),
    });
    return unquote(headers.get("etag") ?? "");
  }

  async completeUpload(
    { key, uploadId }: UploadRef,
    parts: readonly R2UploadedPart[],
  ): Promise<ObjectRecord> {
    const receipts = parts
      .toSorted((a, b) => a.partNumber - b.partNumber)
      .map(
        ({ partNumber, etag }) =>
          `<Part><PartNumber>${partNumber}</PartNumber><ETag>"${escapeXml(etag)}"</ETag></Part>`,
      );
    const request: S3Request = {
      operation: "completeMultipartUpload",
      method: "POST",
      key,
      query: { uploadId },
      headers: { "content-type": "application/xml" },
      body: utf8(`<CompleteMultipartUpload>${receipts.join("")}</CompleteMultipartUpload>`),
      once: true,
    };
    const { status, text } = await this.#client.call(request);
    // S3 answers 200 before it has joined the parts, and may then report a failure.
    const xml = await parseXml(text);
    if (!xml.text("ETag")) throw this.#client.failure(request, status, xml);
    const record = await this.head(key);
    if (!record) throw r2Error("completeMultipartUpload", "InternalError");
    return record;
  }

  async abortUpload({ key, uploadId }: UploadRef): Promise<void> {
    await this.#client.call({
      operation: "abortMultipartUpload",
      method: "DELETE",
      key,
      query: { uploadId },
      expect: [404],
    });
  }

  /** `null` if the object is missing, or fails the test in `headers`. */
  async #read(
    key: string,
    headers: HeadersInit,
    offset = 0,
    wanted?: number,
  ): Promise<ReadResult | null> {
    const request = { operation: "get", method: "GET", key, headers, expect: [404, 412] } as const;
    const reply = await openAsStored(this.#client, request);
    if (reply.status >= 300) {
      const xml = await parseXml(await textIn(reply));
      if (xml.text("Code") !== "NoSuchBucket") return null;
      throw this.#client.failure(request, reply.status, xml);
    }
    const record = await this.#recordOf(key, reply.headers);
    if (!record) return reply.body.cancel().then(() => null);
    const stated = reply.headers.get("content-length");
    const length = Number(stated ?? wanted ?? record.size);
    const body = stated ? knownToHave(length, reply.body) : withLength(reply.body, length);
    return { record, content: { range: { offset, length }, body } };
  }

  /** A reply may lack the object's size, which is then taken from a listing. */
  async #recordOf(key: string, headers: Headers): Promise<ObjectRecord | null> {
    const record = recordFromHeaders(key, headers);
    if (headers.has("content-length") || headers.has("content-range")) return record;
    const [listed] = (await this.list({ prefix: key, limit: 1, withMetadata: false })).records;
    return listed?.key === key ? { ...record, size: listed.size } : null;
  }

  /** Checks the digest, and reads a short stream into memory so that its request can be retried. */
  async #prepare(content: Content, digest?: Digest): Promise<Content> {
    const size = sizeOf(content);
    if (size === undefined) throw unknownLength();
    const isShort = content instanceof ReadableStream && size <= PART_BYTES;
    const body = isShort ? await readAll(content) : content;
    if (!digest) return body;
    const hash = this.#createHash(digest.algorithm);
    const end = (): void => assertDigest(digest, hash.digest("hex"));
    if (body instanceof ReadableStream) return inspect(body, { chunk: (b) => hash.update(b), end });
    hash.update(body);
    end();
    return body;
  }
}
