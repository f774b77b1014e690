import type { R2Algorithm, R2HTTPMetadata, R2UploadedPart } from "../bindings/r2.js";
import type { ByteStream } from "../streams.js";
import type { Condition } from "./conditions.js";
import type { Digest } from "./digest.js";
import type { ByteRange, RangeRequest } from "./range.js";

/** What the writer of an object says about it. */
export interface Attributes {
  readonly httpMetadata: R2HTTPMetadata;
  readonly customMetadata: Record<string, string>;
  readonly storageClass: string;
}

export interface ObjectRecord extends Attributes {
  readonly key: string;
  readonly version: string;
  readonly size: number;
  /** Unquoted. */
  readonly etag: string;
  readonly uploaded: Date;
  /** In hex. */
  readonly checksums: Partial<Record<R2Algorithm, string>>;
}

export type Content = Uint8Array<ArrayBuffer> | ByteStream;

export interface ReadRequest {
  readonly condition?: Condition;
  readonly range?: RangeRequest;
}

export interface ReadResult {
  readonly record: ObjectRecord;
  /** Absent when the condition failed. */
  readonly content?: { readonly range: ByteRange; readonly body: ByteStream };
}

export interface WriteRequest {
  readonly attributes: Attributes;
  readonly condition?: Condition;
  readonly digest?: Digest;
}

export interface ListRequest {
  readonly prefix: string;
  readonly limit: number;
  readonly delimiter?: string;
  readonly cursor?: string;
  readonly startAfter?: string;
  /** Without it, the records may lack their metadata. */
  readonly withMetadata: boolean;
}

export interface ListResult {
  readonly records: ObjectRecord[];
  readonly prefixes: string[];
  /** Present if there is more. */
  readonly cursor?: string;
}

/** Names a multipart upload. */
export interface UploadRef {
  readonly key: string;
  readonly uploadId: string;
}

/**
 * All that `Bucket` needs underneath to offer R2's interface. Arguments arrive checked. A write is
 * atomic and visible once it resolves, lists are in the order of UTF-8 bytes, and a failure that R2
 * has a code for is an `r2Error`.
 */
export interface BucketDriver {
  head(key: string): Promise<ObjectRecord | null>;
  get(key: string, request: ReadRequest): Promise<ReadResult | null>;
  /** `null` if the condition failed. */
  put(key: string, content: Content, request: WriteRequest): Promise<ObjectRecord | null>;
  delete(keys: readonly string[]): Promise<void>;
  list(request: ListRequest): Promise<ListResult>;
  /** Gives the upload's id. */
  createUpload(key: string, attributes: Attributes): Promise<string>;
  /** Gives the part's etag. */
  uploadPart(upload: UploadRef, partNumber: number, content: Content): Promise<string>;
  completeUpload(upload: UploadRef, parts: readonly R2UploadedPart[]): Promise<ObjectRecord>;
  abortUpload(upload: UploadRef): Promise<void>;
}
