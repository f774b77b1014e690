import type {
  R2Bucket,
  R2GetOptions,
  R2ListOptions,
  R2MultipartOptions,
  R2MultipartUpload,
  R2Object,
  R2ObjectBody,
  R2Objects,
  R2PutOptions,
  R2Value,
} from "../bindings/r2.js";
import {
  readAttributes,
  readContent,
  readKey,
  readListRequest,
  readPartNumber,
  refuseEncryption,
} from "./arguments.js";
import { readCondition } from "./conditions.js";
import { readDigest } from "./digest.js";
import type { BucketDriver, ObjectRecord } from "./driver.js";
import { r2Error } from "./errors.js";
import { MAX_KEYS } from "./limits.js";
import { BucketObject, BucketObjectBody } from "./object.js";
import { readRange } from "./range.js";

/** R2's interface, with its checks and its error messages, over any driver. */
export class Bucket implements R2Bucket {
  /** Libraries find the buckets in `env` by the name that the class has in workerd. */
  static readonly name: string = "R2Bucket";

  readonly #driver: BucketDriver;

  constructor(driver: BucketDriver) {
    this.#driver = driver;
  }

  async head(key: string): Promise<R2Object | null> {
    const record = await this.#driver.head(readKey("head", key));
    return record && withoutBody(record);
  }

  get(key: string, options?: R2GetOptions): Promise<R2ObjectBody | null>;
  async get(key: string, options?: R2GetOptions): Promise<R2Object | null> {
    refuseEncryption("get", options);
    const request = { condition: readCondition(options?.onlyIf), range: readRange(options?.range) };
    const found = await this.#driver.get(readKey("get", key), request);
    if (!found) return null;
    const { record, content } = found;
    return content
      ? new BucketObjectBody(record, content.range, content.body)
      : withoutBody(record);
  }

  put(key: string, value: R2Value | null, options?: R2PutOptions): Promise<R2Object>;
  async put(key: string, value: R2Value | null, options?: R2PutOptions): Promise<R2Object | null> {
    const record = await this.#driver.put(readKey("put", key), readContent("put", value), {
      condition: readCondition(options?.onlyIf),
      digest: readDigest(options ?? {}),
      attributes: readAttributes("put", options ?? {}),
    });
    return record && new BucketObject(record);
  }

  async delete(keys: string | string[]): Promise<void> {
    const list = Array.isArray(keys) ? keys : [keys];
    if (list.length > MAX_KEYS) throw r2Error("delete", "InvalidMaxKeys");
    await this.#driver.delete(list.map((key) => readKey("delete", key)));
  }

  async list(options?: R2ListOptions): Promise<R2Objects> {
    const { records, prefixes, cursor } = await this.#driver.list(readListRequest(options ?? {}));
    const included = <T>(field: "httpMetadata" | "customMetadata", value: T): T =>
      options?.include?.includes(field) ? value : ({} as T);
    const objects = records.map(
      (record) =>
        new BucketObject({
          ...record,
          httpMetadata: included("httpMetadata", record.httpMetadata),
          customMetadata: included("customMetadata", record.customMetadata),
        }),
    );
    const page = { objects, delimitedPrefixes: prefixes };
    return cursor ? { ...page, truncated: true, cursor } : { ...page, truncated: false };
  }

  async createMultipartUpload(
    key: string,
    options?: R2MultipartOptions,
  ): Promise<R2MultipartUpload> {
    const uploadId = await this.#driver.createUpload(
      readKey("createMultipartUpload", key),
      readAttributes("createMultipartUpload", options ?? {}),
    );
    return this.resumeMultipartUpload(key, uploadId);
  }

  resumeMultipartUpload(key: string, uploadId: string): R2MultipartUpload {
    const driver = this.#driver;
    return {
      key,
      uploadId,
      async uploadPart(given, value, options?: object) {
        refuseEncryption("uploadPart", options);
        const partNumber = readPartNumber(given);
        const upload = { key: readKey("uploadPart", key), uploadId };
        const etag = await driver.uploadPart(upload, partNumber, readContent("uploadPart", value));
        return { partNumber, etag };
      },
      async complete(given) {
        const parts = given.map(({ partNumber, etag }) => ({
          partNumber: readPartNumber(partNumber),
          etag,
        }));
        if (new Set(parts.map((part) => part.partNumber)).size < parts.length) {
          throw r2Error("completeMultipartUpload", "InternalError");
        }
        const upload = { key: readKey("completeMultipartUpload", key), uploadId };
        return new BucketObject(await driver.completeUpload(upload, parts));
      },
      async abort() {
        await driver.abortUpload({ key: readKey("abortMultipartUpload", key), uploadId });
      },
    };
  }
}

function withoutBody(record: ObjectRecord): R2Object {
  return new BucketObject(record, { offset: 0, length: record.size });
}
