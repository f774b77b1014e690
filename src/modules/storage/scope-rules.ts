import type { $ZodType } from "zod/v4/core";
import type { R2MultipartOptions } from "../../core/bindings/r2.js";
import { sizeOf } from "../../core/r2/arguments.js";
import type { Content } from "../../core/r2/driver.js";
import { readHttpMetadata } from "../../core/r2/http-metadata.js";
import { refusal, tooLarge } from "../../core/r2/refusals.js";
import { inspect } from "../../core/streams.js";
import { safeDisposition } from "./disposition.js";
import { isAmong, typeOfExtension } from "./media-types.js";
import { encodeMetadata } from "./metadata.js";
import type { StorageMultipartOptions, StorageScopeOptions } from "./types.js";

/** A scope's limits on each operation. `storage` itself has an empty prefix and no other rule. */
export type Rules = StorageScopeOptions<$ZodType | undefined>;

export function checkType({ contentTypes }: Rules, contentType: string): void {
  if (!contentTypes || isAmong(contentType, contentTypes)) return;
  throw refusal(
    "STORAGE_TYPE_REFUSED",
    `The content type ${JSON.stringify(contentType)} is not one of ${contentTypes.join(", ")}.`,
    "Nothing was stored. Send one of those types.",
  );
}

export function checkSize({ maxSize }: Rules, size: number): void {
  if (maxSize !== undefined && size > maxSize) throw tooLarge(maxSize);
}

export interface Limited {
  readonly limited: Content;
  /** The size, once the content has been read. */
  size(): number;
}

/** Refuses content that is too large: now if its size is known, else as its bytes arrive. */
export function limitSize(rules: Rules, content: Content): Limited {
  const known = sizeOf(content);
  let size = known ?? 0;
  checkSize(rules, size);
  const chunk = (bytes: Uint8Array): void => {
    size += bytes.length;
    checkSize(rules, size);
  };
  const mustCount = known === undefined && content instanceof ReadableStream;
  return { limited: mustCount ? inspect(content, { chunk }) : content, size: () => size };
}

/** What to store beside the content, once it has passed the rules. */
export async function attributesFor(
  rules: Rules,
  key: string,
  options: StorageMultipartOptions,
  ownType?: string,
): Promise<R2MultipartOptions> {
  const httpMetadata = readHttpMetadata(options.httpMetadata);
  const { contentType, contentDisposition } = httpMetadata;
  httpMetadata.contentType =
    options.contentType || contentType || ownType || (await typeOfExtension(key));
  if (contentDisposition) httpMetadata.contentDisposition = safeDisposition(contentDisposition);
  checkType(rules, httpMetadata.contentType);
  const customMetadata = encodeMetadata(rules.metadata, options);
  return { httpMetadata, customMetadata, storageClass: options.storageClass };
}
