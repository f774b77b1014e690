import { fromByteString, toByteString, utf8 } from "../../core/text/encoding.js";

/** Holds, as base64 of JSON, the entries that S3's headers would alter. */
const ENTRY = "fling-packed";

const PLAIN_NAME = /^[a-z\d-]+$/;
const PLAIN_VALUE = /^(?!=\?)[\x21-\x7e]+( [\x21-\x7e]+)*$/;

/** Metadata that survives as HTTP headers, which fold the case of names and carry only ASCII. */
export function packMetadata(metadata: Record<string, string>): Record<string, string> {
  const isPlain = ([name, value]: [string, string]): boolean =>
    PLAIN_NAME.test(name) && PLAIN_VALUE.test(value);
  const entries = Object.entries(unpackMetadata(metadata));
  const others = entries.filter((entry) => !isPlain(entry));
  const plain = Object.fromEntries(entries.filter(isPlain));
  if (others.length === 0) return plain;
  return { ...plain, [ENTRY]: btoa(toByteString(utf8(JSON.stringify(others)))) };
}

export function unpackMetadata(metadata: Record<string, string>): Record<string, string> {
  const { [ENTRY]: packed, ...plain } = metadata;
  if (packed === undefined) return metadata;
  try {
    const entries = JSON.parse(new TextDecoder().decode(fromByteString(atob(packed))));
    return { ...plain, ...Object.fromEntries(entries) };
  } catch {
    // Someone else's entry of the same name.
    return metadata;
  }
}
