import type { R2ListOptions, R2MultipartOptions, R2Value } from "../bindings/r2.js";
import { FlingError } from "../errors.js";
import { knownToHave, lengthOf } from "../streams.js";
import { isBinary, utf8, viewBytes } from "../text/encoding.js";
import type { Attributes, Content, ListRequest } from "./driver.js";
import { type R2Operation, r2Error } from "./errors.js";
import { readHttpMetadata } from "./http-metadata.js";
import {
  MAX_KEY_BYTES,
  MAX_KEYS,
  MAX_KEYS_WITH_METADATA,
  MAX_METADATA_BYTES,
  MAX_PARTS,
  MAX_PUT_BYTES,
} from "./limits.js";

const STORAGE_CLASSES = ["Standard", "InfrequentAccess"];

/** R2 encrypts with a caller's key. Nothing here does, and the caller must not think otherwise. */
export function refuseEncryption(operation: R2Operation, options?: object | null): void {
  if ((options as { ssecKey?: unknown } | null | undefined)?.ssecKey === undefined) return;
  throw new FlingError("STORAGE_OPTION_INVALID", `${operation}: ssecKey only works on R2 itself.`, {
    next: "Leave it out. To keep content from whoever has the disk, encrypt it before you store it.",
  });
}

export function readKey(operation: R2Operation, given: string): string {
  const key = String(given).replace(/\p{Cs}/gu, "\uFFFD");
  // No character of JavaScript's takes more than three bytes.
  if (key.length * 3 > MAX_KEY_BYTES && utf8(key).length > MAX_KEY_BYTES) {
    throw r2Error(operation, "InvalidObjectName");
  }
  return key;
}

export function readContent(operation: "put" | "uploadPart", value: R2Value | null): Content {
  const content = toContent(value ?? "");
  if (!content) {
    throw new TypeError(
      `Failed to execute '${operation}' on '${operation === "put" ? "R2Bucket" : "R2MultipartUpload"}': parameter 2 is not of type 'ReadableStream or ArrayBuffer or ArrayBufferView or string or Blob'.`,
    );
  }
  if ((sizeOf(content) ?? 0) > MAX_PUT_BYTES) throw r2Error(operation, "EntityTooLarge");
  return content;
}

/** Nothing if the value is not one that can be stored. */
export function toContent(value: unknown): Content | undefined {
  if (typeof value === "string") return utf8(value);
  if (isBinary(value)) return viewBytes(value);
  if (value instanceof Blob) return knownToHave(value.size, value.stream());
  return value instanceof ReadableStream ? value : undefined;
}

export function sizeOf(content: Content): number | undefined {
  return content instanceof ReadableStream ? lengthOf(content) : content.length;
}

export function readAttributes(operation: R2Operation, options: R2MultipartOptions): Attributes {
  refuseEncryption(operation, options);
  const entries = Object.entries(options.customMetadata ?? {}).map(
    ([name, value]) => [name, String(value)] as const,
  );
  if (utf8(entries.flat().join("")).length > MAX_METADATA_BYTES) {
    throw r2Error(operation, "MetadataTooLarge");
  }
  return {
    httpMetadata: readHttpMetadata(options.httpMetadata),
    customMetadata: Object.fromEntries(entries),
    storageClass: readStorageClass(operation, options.storageClass || "Standard"),
  };
}

function readStorageClass(operation: R2Operation, name: string): string {
  if (STORAGE_CLASSES.includes(name)) return name;
  const problem = `${operation}: R2 has no storageClass named ${JSON.stringify(name)}.`;
  throw new FlingError("STORAGE_OPTION_INVALID", problem, {
    next: `Use ${STORAGE_CLASSES.join(" or ")}.`,
  });
}

export function readListRequest(options: R2ListOptions): ListRequest {
  const include = options.include ?? [];
  for (const field of include) {
    if (field !== "httpMetadata" && field !== "customMetadata") {
      throw new RangeError(`Unsupported include value ${field}`);
    }
  }
  const limit = Math.trunc(options.limit ?? MAX_KEYS);
  if (!(limit >= 1 && limit <= MAX_KEYS)) throw r2Error("list", "InvalidMaxKeys");
  const withMetadata = include.length > 0;
  return {
    prefix: options.prefix ?? "",
    limit: withMetadata ? Math.min(limit, MAX_KEYS_WITH_METADATA) : limit,
    delimiter: options.delimiter || undefined,
    cursor: options.cursor || undefined,
    startAfter: options.startAfter || undefined,
    withMetadata,
  };
}

export function readPartNumber(given: number): number {
  const partNumber = Math.trunc(given);
  if (partNumber >= 1 && partNumber <= MAX_PARTS) return partNumber;
  throw new TypeError(
    `Part number must be between 1 and ${MAX_PARTS} (inclusive). Actual value was: ${partNumber}`,
  );
}
