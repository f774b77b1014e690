import type { $ZodType, input, output } from "zod/v4/core";
import type {
  R2Algorithm,
  R2Conditional,
  R2HTTPMetadata,
  R2Range,
  R2UploadedPart,
  R2Value,
} from "../../core/bindings/r2.js";
import type { AsZod4, Zod3Schema } from "../../core/runtime/zod.js";

/**
 * An object without its content. In a scope with a schema, it has `metadata` too.
 * @example const size = (await storage.head(key))?.size;
 */
export interface StorageObject {
  /** In a scope, relative to its prefix. */
  readonly key: string;
  /** Of the whole object, in bytes, even when a range was read. */
  readonly size: number;
  /** Quoted, ready for an `ETag` header. */
  readonly etag: string;
  readonly uploaded: Date;
  readonly contentType?: string;
  readonly customMetadata?: Record<string, string>;
  readonly httpMetadata: R2HTTPMetadata;
  /** In hex: MD5 unless the object came in parts, and the digest given to `put`. */
  readonly checksums: Partial<Record<R2Algorithm, string>>;
  /** `"InfrequentAccess"`. It is absent for the standard class. */
  readonly storageClass?: string;
}

/**
 * An object with its content, which can be read once.
 * @example const text = await (await storage.get(key))?.text();
 */
export interface StorageObjectBody extends StorageObject {
  /** The bytes that were returned. Present only when a range was asked for. */
  readonly range?: { offset: number; length: number };
  readonly body: ReadableStream<Uint8Array>;
  readonly bodyUsed: boolean;
  arrayBuffer(): Promise<ArrayBuffer>;
  bytes(): Promise<Uint8Array>;
  text(): Promise<string>;
  blob(): Promise<Blob>;
  /** Parses the content as JSON and checks it with a zod schema. */
  json<Schema extends $ZodType>(schema: Schema): Promise<output<Schema>>;
  /** The same, with a schema of zod 3. */
  json<Schema extends Zod3Schema>(schema: Schema): Promise<output<AsZod4<Schema>>>;
  /** Parses the content as JSON, unchecked. */
  json<T = unknown>(): Promise<T>;
}

/**
 * What is stored beside the content.
 * @example await storage.createMultipartUpload("talk.mp4", { contentType: "video/mp4" });
 */
export interface StorageMultipartOptions {
  /** Default: a Blob's own type, else that of the key's extension. */
  contentType?: string;
  customMetadata?: Record<string, string>;
  httpMetadata?: R2HTTPMetadata | Headers;
  /** R2's `"Standard"` or `"InfrequentAccess"`. */
  storageClass?: string;
}

/**
 * Options of `put`. With one digest, in hex or bytes, content that differs is refused.
 * @example await storage.put(key, bytes, { contentType: "image/png" });
 */
export interface StoragePutOptions
  extends StorageMultipartOptions,
    Partial<Record<R2Algorithm, ArrayBuffer | ArrayBufferView | string>> {
  /** A test on the stored object. ETags may be quoted or not. */
  onlyIf?: R2Conditional | Headers;
}

/**
 * Options of `get`.
 * @example await storage.get(key, { range: { suffix: 1024 } });
 */
export interface StorageGetOptions {
  /** A length past the end is cut short. An offset past the end is an error. */
  range?: R2Range | Headers;
  /** A test on the stored object. ETags may be quoted or not. */
  onlyIf?: R2Conditional | Headers;
}

/**
 * Options of `list` and `listAll`.
 * @example await storage.list({ prefix: "photos/", delimiter: "/" });
 */
export interface StorageListOptions {
  prefix?: string;
  /** Lists only the keys that sort after this one. */
  startAfter?: string;
  /** Leaves out the keys that hold it after the prefix. `list` gives them as `delimitedPrefixes`. */
  delimiter?: string;
  /** From the previous page. */
  cursor?: string;
  /** The size of a page. Default and maximum: 1,000. */
  limit?: number;
}

/**
 * A page of objects, in the order of their keys' UTF-8 bytes.
 * @example const { objects, cursor } = await storage.list({ limit: 100 });
 */
export interface StorageListResult<Item = StorageObject> {
  objects: Item[];
  /** With `delimiter`, the "folders". They count toward `limit`. */
  delimitedPrefixes: string[];
  truncated: boolean;
  /** Present when `truncated`. */
  cursor?: string;
}

/**
 * An upload in parts. All but the last must have one size, of at least 5 MiB.
 * @example
 * const upload = await storage.createMultipartUpload(key);
 * await upload.complete([await upload.uploadPart(1, bytes)]);
 */
export interface StorageMultipartUpload<Item = StorageObject> {
  readonly key: string;
  readonly uploadId: string;
  /** Parts are numbered from 1. Keep each receipt for `complete`. */
  uploadPart(partNumber: number, value: R2Value): Promise<R2UploadedPart>;
  complete(parts: R2UploadedPart[]): Promise<Item>;
  abort(): Promise<void>;
}

/**
 * Options of `serve`.
 * @example await storage.serve(c.req.raw, key, { download: "report.pdf" });
 */
export interface StorageServeOptions {
  /** Makes the browser save the file: under this name, or with `true` under the key's last part. */
  download?: boolean | string;
  /** Default: the object's own, else `private, no-cache`. */
  cacheControl?: string;
  /** Default: the object's own. */
  contentType?: string;
  /** Lets HTML and SVG run as pages of the app's origin. Never set it for what users upload. */
  trusted?: boolean;
}

/**
 * Options of `createUploadUrl`.
 * @example await storage.createUploadUrl("photo.png", { contentType: "image/png" });
 */
export interface CreateUploadUrlOptions {
  /** In seconds. Default: 3,600. More than a week is cut to a week. */
  expiresIn?: number;
  /** Not signed, unless the scope has `contentTypes`: then the upload must have this type. */
  contentType?: string;
  /** Stored with the upload. It can be read in the URL, but not changed. */
  customMetadata?: Record<string, string>;
}

/**
 * Options of `createDownloadUrl`.
 * @example await storage.createDownloadUrl("report.pdf", { expiresIn: 600 });
 */
export interface CreateDownloadUrlOptions {
  /** In seconds. Default: 3,600. More than a week is cut to a week. */
  expiresIn?: number;
  /** The `Content-Disposition` of the download. The file name may be in any script. */
  responseContentDisposition?: string;
}

/**
 * A URL that needs no other credentials, and works any number of times until it expires.
 * @example const { url, expiresAt } = await storage.createDownloadUrl("report.pdf");
 */
export interface PresignedUrl {
  url: string;
  expiresAt: Date;
}

interface EventOf<Type> {
  readonly type: Type;
  /** In a scope, relative to its prefix. */
  readonly key: string;
  readonly time: Date;
}

/**
 * What a handler given to `on` receives. The object may have changed again since.
 * @example const onCreated = ({ key, size }: StorageEvent<"created">) => console.log(key, size);
 */
export type StorageEvent<Type extends "created" | "deleted" = "created" | "deleted"> =
  Type extends "created"
    ? EventOf<Type> & { readonly size: number; readonly etag: string }
    : EventOf<Type>;

/**
 * The rules of a scope.
 * @example const uploads = storage.scope({ prefix: "tmp/", expireAfterDays: 1 });
 */
export interface StorageScopeOptions<Schema extends $ZodType | undefined = undefined> {
  /** Put before each key as it is. It must end in a separator, such as `/`. */
  prefix: string;
  /** The types that may be stored, such as `"application/pdf"` or `"image/*"`. */
  contentTypes?: readonly string[];
  /** The largest object, in bytes. */
  maxSize?: number;
  /** A zod schema for the `metadata` of each object, which is stored as JSON. */
  metadata?: Schema;
  /** Objects under the prefix are deleted this long after they were written. */
  expireAfterDays?: number;
}

/** What a schema adds to each object of a scope. */
export type WithMetadata<Item, Schema> = Schema extends $ZodType
  ? Item & { readonly metadata: output<Schema> }
  : Item;

/** The options of a write, with `metadata` required if the schema requires any of it. */
export type WriteOptions<Options, Schema> = Schema extends $ZodType
  ? Record<never, never> extends input<Schema>
    ? [options?: Options & { metadata?: input<Schema> }]
    : [options: Options & { metadata: input<Schema> }]
  : [options?: Options];
