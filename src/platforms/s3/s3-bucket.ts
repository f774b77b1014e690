import type { R2MultipartUpload, R2Object, R2PutOptions, R2Value } from "../../core/bindings/r2.js";
import { refuseEncryption } from "../../core/r2/arguments.js";
import { Bucket } from "../../core/r2/bucket.js";
import { lengthOf } from "../../core/streams.js";
import { putInParts, readPart } from "../../modules/storage/put-content.js";

/**
 * R2's interface over an S3 driver. R2 takes the body of a request as it is, but outside workerd a
 * stream does not tell its length, so such a stream goes in parts.
 */
export class S3Bucket extends Bucket {
  static override readonly name: string = Bucket.name;

  override async put(
    key: string,
    value: R2Value | null,
    options?: R2PutOptions,
  ): Promise<R2Object> {
    if (!hasUnknownLength(value)) return super.put(key, value, options);
    refuseEncryption("put", options);
    return putInParts(this, key, value, options ?? {}) as Promise<R2Object>;
  }

  override resumeMultipartUpload(key: string, uploadId: string): R2MultipartUpload {
    const upload = super.resumeMultipartUpload(key, uploadId);
    return {
      ...upload,
      async uploadPart(partNumber, value, options?: object) {
        refuseEncryption("uploadPart", options);
        return upload.uploadPart(
          partNumber,
          hasUnknownLength(value) ? await readPart(value) : value,
        );
      },
    };
  }
}

function hasUnknownLength(value: unknown): value is ReadableStream {
  return value instanceof ReadableStream && lengthOf(value) === undefined;
}
