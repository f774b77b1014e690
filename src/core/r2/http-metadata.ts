import type { R2HTTPMetadata } from "../bindings/r2.js";
import { timeOfHeader } from "./conditions.js";

const TEXT_HEADERS = [
  ["contentType", "content-type"],
  ["contentLanguage", "content-language"],
  ["contentDisposition", "content-disposition"],
  ["contentEncoding", "content-encoding"],
  ["cacheControl", "cache-control"],
] as const;

/** A copy that holds only the fields that R2 stores. */
export function readHttpMetadata(given: R2HTTPMetadata | Headers = {}): R2HTTPMetadata {
  const metadata: R2HTTPMetadata = {};
  for (const [field, header] of TEXT_HEADERS) {
    const value = given instanceof Headers ? (given.get(header) ?? undefined) : given[field];
    if (value !== undefined) metadata[field] = String(value);
  }
  const expiry = given instanceof Headers ? timeOfHeader(given, "expires") : given.cacheExpiry;
  if (expiry !== undefined) metadata.cacheExpiry = new Date(expiry);
  return metadata;
}

export function headersOf(metadata: R2HTTPMetadata = {}): [name: string, value: string][] {
  const headers = TEXT_HEADERS.flatMap(([field, header]): [string, string][] => {
    const value = metadata[field];
    return value === undefined ? [] : [[header, value]];
  });
  if (metadata.cacheExpiry) headers.push(["expires", metadata.cacheExpiry.toUTCString()]);
  return headers;
}
