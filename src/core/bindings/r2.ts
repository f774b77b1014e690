/**
 * The HTTP headers stored with an object.
 * @example await storage.put(key, bytes, { httpMetadata: { cacheControl: "max-age=3600" } });
 */
export interface R2HTTPMetadata {
  contentType?: string;
  contentLanguage?: string;
  contentDisposition?: string;
  contentEncoding?: string;
  cacheControl?: string;
  cacheExpiry?: Date;
}

/**
 * A test on the stored object. ETags are unquoted here, and `"*"` matches any.
 * @example await storage.put(key, "first", { onlyIf: { etagDoesNotMatch: "*" } });
 */
export interface R2Conditional {
  etagMatches?: string;
  etagDoesNotMatch?: string;
  uploadedBefore?: Date;
  uploadedAfter?: Date;
  secondsGranularity?: boolean;
}

/**
 * Part of an object: from an offset, or its last `suffix` bytes.
 * @example await storage.get(key, { range: { offset: 0, length: 1024 } });
 */
export type R2Range =
  { offset: number; length?: number } | { offset?: number; length: number } | { suffix: number };

/** The digests that R2 can check and store. */
export type R2Algorithm = "md5" | "sha1" | "sha256" | "sha384" | "sha512";

/**
 * An object's digests: MD5 unless it came in parts, and the one given to `put`.
 * @example const md5 = (await c.env.BUCKET.head(key))?.checksums.toJSON().md5;
 */
export interface R2Checksums extends Readonly<Partial<Record<R2Algorithm, ArrayBuffer>>> {
  toJSON(): Partial<Record<R2Algorithm, string>>;
}

/**
 * An object without its content.
 * @example const size = (await c.env.BUCKET.head(key))?.size;
 */
export interface R2Object {
  readonly key: string;
  readonly version: string;
  readonly size: number;
  /** Unquoted. */
  readonly etag: string;
  /** Quoted, for the `ETag` header. */
  readonly httpEtag: string;
  readonly checksums: R2Checksums;
  readonly uploaded: Date;
  readonly httpMetadata?: R2HTTPMetadata;
  readonly customMetadata?: Record<string, string>;
  readonly range?: R2Range;
  readonly storageClass: string;
  writeHttpMetadata(headers: Headers): void;
}

/**
 * An object with its content, which can be read once.
 * @example const text = await (await c.env.BUCKET.get(key))?.text();
 */
export interface R2ObjectBody extends R2Object {
  readonly body: ReadableStream<Uint8Array>;
  readonly bodyUsed: boolean;
  arrayBuffer(): Promise<ArrayBuffer>;
  bytes(): Promise<Uint8Array>;
  text(): Promise<string>;
  json<T = unknown>(): Promise<T>;
  blob(): Promise<Blob>;
}

/** What can be stored. R2 takes a stream only if its length is known. */
export type R2Value = ReadableStream | ArrayBuffer | ArrayBufferView | string | Blob;

/**
 * Options of `get`.
 * @example await c.env.BUCKET.get(key, { range: c.req.raw.headers });
 */
export interface R2GetOptions {
  onlyIf?: R2Conditional | Headers;
  range?: R2Range | Headers;
}

/**
 * Options of `createMultipartUpload`.
 * @example await c.env.BUCKET.createMultipartUpload(key, { customMetadata: { by: "ada" } });
 */
export interface R2MultipartOptions {
  httpMetadata?: R2HTTPMetadata | Headers;
  customMetadata?: Record<string, string>;
  storageClass?: string;
}

/**
 * Options of `put`. At most one digest may be given, as hex or bytes.
 * @example await c.env.BUCKET.put(key, bytes, { httpMetadata: { contentType: "image/png" } });
 */
export interface R2PutOptions
  extends R2MultipartOptions,
    Partial<Record<R2Algorithm, ArrayBuffer | ArrayBufferView | string>> {
  onlyIf?: R2Conditional | Headers;
}

/**
 * Options of `list`.
 * @example await c.env.BUCKET.list({ prefix: "photos/", include: ["customMetadata"] });
 */
export interface R2ListOptions {
  limit?: number;
  prefix?: string;
  cursor?: string;
  delimiter?: string;
  startAfter?: string;
  include?: ("httpMetadata" | "customMetadata")[];
}

/**
 * A page of objects in byte order. It may be short, so loop on `truncated`.
 * @example const { objects, truncated } = await c.env.BUCKET.list();
 */
export type R2Objects = { objects: R2Object[]; delimitedPrefixes: string[] } & (
  | { truncated: true; cursor: string }
  | { truncated: false; cursor?: undefined }
);

/**
 * The receipt for one part.
 * @example
 * const upload = await storage.createMultipartUpload(key);
 * const parts: R2UploadedPart[] = [await upload.uploadPart(1, bytes)];
 */
export interface R2UploadedPart {
  partNumber: number;
  etag: string;
}

/**
 * An upload in parts. All but the last must have one size, of at least 5 MiB.
 * @example
 * const upload = await c.env.BUCKET.createMultipartUpload(key);
 * await upload.complete([await upload.uploadPart(1, bytes)]);
 */
export interface R2MultipartUpload {
  readonly key: string;
  readonly uploadId: string;
  uploadPart(partNumber: number, value: R2Value): Promise<R2UploadedPart>;
  abort(): Promise<void>;
  complete(parts: R2UploadedPart[]): Promise<R2Object>;
}

/**
 * A bucket with the interface of R2's binding. Writes are atomic and visible at once.
 * @example await c.env.BUCKET.put("hello.txt", "Hello");
 */
export interface R2Bucket {
  /** `null` for a missing key. */
  head(key: string): Promise<R2Object | null>;
  /** `null` for a missing key, and the object without a body when `onlyIf` fails. */
  get(
    key: string,
    options: R2GetOptions & { onlyIf: R2Conditional | Headers },
  ): Promise<R2ObjectBody | R2Object | null>;
  get(key: string, options?: R2GetOptions): Promise<R2ObjectBody | null>;
  /** `null` when `onlyIf` fails. */
  put(
    key: string,
    value: R2Value | null,
    options: R2PutOptions & { onlyIf: R2Conditional | Headers },
  ): Promise<R2Object | null>;
  put(key: string, value: R2Value | null, options?: R2PutOptions): Promise<R2Object>;
  /** Up to 1,000 keys. A missing key is no error. */
  delete(keys: string | string[]): Promise<void>;
  list(options?: R2ListOptions): Promise<R2Objects>;
  createMultipartUpload(key: string, options?: R2MultipartOptions): Promise<R2MultipartUpload>;
  /** Checks nothing until the upload is used. */
  resumeMultipartUpload(key: string, uploadId: string): R2MultipartUpload;
}
