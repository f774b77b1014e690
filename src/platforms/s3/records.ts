import { unquote } from "../../core/r2/conditions.js";
import { ALGORITHMS, type Digest } from "../../core/r2/digest.js";
import type { Attributes, ObjectRecord } from "../../core/r2/driver.js";
import { headersOf, readHttpMetadata } from "../../core/r2/http-metadata.js";
import { fromByteString } from "../../core/text/encoding.js";
import { safeDisposition } from "../../modules/storage/disposition.js";
import { packMetadata, unpackMetadata } from "../../modules/storage/metadata.js";
import type { Xml } from "./xml.js";

const META = "x-amz-meta-";
/** S3 has no place for some of R2's digests, so the one given to `put` is kept as metadata. */
const DIGEST = `${META}fling-checksum-`;

export function toHeaders(attributes: Attributes, digest?: Digest): Headers {
  const headers = new Headers();
  for (const [name, value] of headersOf(attributes.httpMetadata)) {
    headers.set(name, name === "content-disposition" ? safeDisposition(value) : value);
  }
  for (const [name, value] of Object.entries(packMetadata(attributes.customMetadata))) {
    headers.set(META + name, value);
  }
  if (digest && digest.algorithm !== "md5") headers.set(DIGEST + digest.algorithm, digest.hex);
  if (attributes.storageClass === "InfrequentAccess") {
    headers.set("x-amz-storage-class", "STANDARD_IA");
  }
  return headers;
}

export function recordFromHeaders(key: string, headers: Headers): ObjectRecord {
  const custom = [...headers]
    .filter(([name]) => name.startsWith(META) && !name.startsWith(DIGEST))
    .map(([name, value]) => [name.slice(META.length), decodeWords(value)]);
  const record = bareRecord(key, {
    size: headers.get("content-range")?.split("/")[1] ?? headers.get("content-length"),
    etag: headers.get("etag"),
    modified: headers.get("last-modified"),
    storageClass: headers.get("x-amz-storage-class"),
  });
  for (const algorithm of ALGORITHMS) {
    const hex = headers.get(DIGEST + algorithm);
    if (hex) record.checksums[algorithm] = hex;
  }
  return {
    ...record,
    httpMetadata: readHttpMetadata(headers),
    customMetadata: unpackMetadata(Object.fromEntries(custom)),
  };
}

export function recordFromListing(key: string, xml: Xml): ObjectRecord {
  return bareRecord(key, {
    size: xml.text("Size"),
    etag: xml.text("ETag"),
    modified: xml.text("LastModified"),
    storageClass: xml.text("StorageClass"),
  });
}

type Facts = Record<"size" | "etag" | "modified" | "storageClass", string | null | undefined>;

function bareRecord(key: string, facts: Facts): ObjectRecord {
  const etag = unquote(facts.etag?.replace(/^W\//, "") ?? "");
  return {
    key,
    etag,
    version: etag,
    size: Number(facts.size),
    uploaded: new Date(facts.modified ?? Date.now()),
    checksums: /^[\da-f]{32}$/.test(etag) ? { md5: etag } : {},
    httpMetadata: {},
    customMetadata: {},
    storageClass: facts.storageClass === "STANDARD_IA" ? "InfrequentAccess" : "Standard",
  };
}

/** S3 and R2 send non-ASCII metadata that other programs wrote as RFC 2047's encoded words. */
function decodeWords(value: string): string {
  const word = /=\?utf-8\?(?:b\?([a-z\d+/]*)=*|q\?([^?]*))\?=(?: (?==\?))?/gi;
  return value.replace(word, (whole, base64?: string, quoted = "") => {
    if (base64 !== undefined && base64.length % 4 === 1) return whole;
    const bytes = base64 === undefined ? decodeQuoted(quoted) : atob(base64);
    return new TextDecoder().decode(fromByteString(bytes));
  });
}

function decodeQuoted(text: string): string {
  return text
    .replaceAll("_", " ")
    .replace(/=([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}
