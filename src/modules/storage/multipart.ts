import type { R2MultipartUpload, R2UploadedPart } from "../../core/bindings/r2.js";
import type { Platform } from "../../core/platform.js";
import type { Content } from "../../core/r2/driver.js";
import { needsKnownLength } from "../../core/r2/errors.js";
import { refusal } from "../../core/r2/refusals.js";
import { withPlatform } from "../../core/runtime/host.js";
import { fullKey } from "./keys.js";
import { toStorageObject } from "./objects.js";
import { checkOptions } from "./options.js";
import { readPart } from "./put-content.js";
import { attributesFor, checkSize, limitSize, type Rules } from "./scope-rules.js";
import { sign, verify } from "./signing.js";
import type { StorageMultipartOptions, StorageMultipartUpload } from "./types.js";
import { contentOf } from "./write.js";

export async function createUpload(
  { BUCKET }: Platform,
  rules: Rules,
  key: string,
  options: StorageMultipartOptions = {},
): Promise<StorageMultipartUpload> {
  const name = fullKey(rules.prefix, key);
  checkOptions("createMultipartUpload", options);
  const upload = await BUCKET.createMultipartUpload(
    name,
    await attributesFor(rules, name, options),
  );
  return resumeUpload(rules, key, upload.uploadId);
}

export function resumeUpload(rules: Rules, key: string, uploadId: string): StorageMultipartUpload {
  const name = fullKey(rules.prefix, key);
  const using = <T>(use: (upload: R2MultipartUpload, platform: Platform) => Promise<T>) =>
    withPlatform(async (each) => use(each.BUCKET.resumeMultipartUpload(name, uploadId), each));
  const isLimited = rules.maxSize !== undefined;
  return {
    key,
    uploadId,
    uploadPart: (partNumber, value) =>
      using((upload, platform) =>
        isLimited
          ? sendMeasuredPart(platform, rules, upload, partNumber, contentOf(value))
          : sendPart(upload, partNumber, contentOf(value)),
      ),
    complete: (parts) =>
      using(async (upload, platform) => {
        const receipts = isLimited ? await verifyReceipts(platform, rules, upload, parts) : parts;
        return toStorageObject(rules, await upload.complete(receipts));
      }),
    abort: () => using((upload) => upload.abort()),
  };
}

function sendPart(
  upload: R2MultipartUpload,
  partNumber: number,
  content: Content,
): Promise<R2UploadedPart> {
  return upload.uploadPart(partNumber, content).catch(async (error: unknown) => {
    if (!needsKnownLength(error) || !(content instanceof ReadableStream)) throw error;
    return upload.uploadPart(partNumber, await readPart(content));
  });
}

// R2 reveals the total only once it has replaced the old object. So each receipt carries the size
// of its part, signed, since receipts often travel through the client.
async function sendMeasuredPart(
  platform: Platform,
  rules: Rules,
  upload: R2MultipartUpload,
  number: number,
  content: Content,
): Promise<R2UploadedPart> {
  const { limited, size } = limitSize(rules, content);
  const { partNumber, etag } = await sendPart(upload, number, limited);
  const signature = await sign(platform, ["part", upload.uploadId, partNumber, etag, size()]);
  return { partNumber, etag: [size(), signature, etag].join(".") };
}

async function verifyReceipts(
  platform: Platform,
  rules: Rules,
  { uploadId }: R2MultipartUpload,
  parts: readonly R2UploadedPart[],
): Promise<R2UploadedPart[]> {
  const receipts: R2UploadedPart[] = [];
  let total = 0;
  for (const { partNumber, etag: receipt } of parts) {
    const [, size, signature = "", etag = ""] = /^(\d+)\.(\w+)\.(.*)$/.exec(receipt) ?? [];
    if (!(await verify(platform, ["part", uploadId, partNumber, etag, Number(size)], signature))) {
      const problem = `The receipt for part ${partNumber} is not one that uploadPart() gave.`;
      throw refusal("STORAGE_PART_INVALID", problem, "Pass each receipt on unchanged.");
    }
    total += Number(size);
    receipts.push({ partNumber, etag });
  }
  checkSize(rules, total);
  return receipts;
}
