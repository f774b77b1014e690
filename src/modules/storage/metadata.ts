import type { $ZodType } from "zod/v4/core";
import { FlingError } from "../../core/errors.js";
import { check } from "../../core/runtime/check.js";
import { safeParse } from "../../core/runtime/zod.js";
import { fromByteString, toByteString, utf8 } from "../../core/text/encoding.js";

/** The entry of `customMetadata` that holds a scope's typed metadata, as JSON. */
const TYPED_ENTRY = "fling-metadata";

interface Given {
  readonly customMetadata?: Record<string, string>;
  readonly metadata?: unknown;
}

/** The `customMetadata` to store for a write. */
export function encodeMetadata(
  schema: $ZodType | undefined,
  { customMetadata, metadata }: Given,
): Record<string, string> | undefined {
  if (!schema) {
    if (metadata === undefined) return customMetadata;
    throw new FlingError("STORAGE_OPTION_INVALID", "The option `metadata` needs a schema.", {
      next: "Use customMetadata, or give storage.scope() a `metadata` schema.",
    });
  }
  const given = metadata ?? customMetadata ?? {};
  const parsed = check(schema, given, { code: "STORAGE_METADATA_INVALID", subject: "metadata" });
  // What is stored is parsed again on each read. The output has its defaults fixed and unknown
  // fields gone, so it is the better one to keep, unless a transform would then apply twice.
  const output = toJson(parsed);
  const again = safeParse(schema, JSON.parse(output));
  const json = again.success && toJson(again.data) === output ? output : toJson(given);
  check(schema, JSON.parse(json), {
    code: "STORAGE_METADATA_INVALID",
    subject: "metadata, once it is stored as JSON",
    next: "Use what JSON can hold; for a date, z.coerce.date().",
  });
  return { ...customMetadata, [TYPED_ENTRY]: json };
}

function toJson(value: unknown): string {
  return JSON.stringify(value ?? null, (_, v) => (typeof v === "bigint" ? String(v) : v));
}

/** Gives an object its `customMetadata` and, under a schema, its `metadata`. */
export function addMetadata(
  object: { key: string; customMetadata?: Record<string, string> },
  stored: Record<string, string>,
  schema: $ZodType | undefined,
): void {
  const all = unpackMetadata(stored);
  // Outside its scope the entry is not hidden, so that a copy of the object keeps it.
  const { [TYPED_ENTRY]: json, ...rest } = all;
  object.customMetadata = schema ? rest : all;
  if (!schema) return;
  // Checked when it is read, so that one stray object does not break a whole list.
  const get = (): unknown =>
    check(schema, json === undefined ? rest : JSON.parse(json), {
      code: "STORAGE_METADATA_INVALID",
      subject: `metadata stored with ${JSON.stringify(object.key)}`,
      next: "Loosen the scope's schema to fit it, or store the object again.",
    });
  Object.defineProperty(object, "metadata", { get, enumerable: true });
}

/** Holds, as base64 of JSON, the entries that S3's headers would alter. */
const PACKED_ENTRY = "fling-packed";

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
  return { ...plain, [PACKED_ENTRY]: btoa(toByteString(utf8(JSON.stringify(others)))) };
}

export function unpackMetadata(metadata: Record<string, string>): Record<string, string> {
  const { [PACKED_ENTRY]: packed, ...plain } = metadata;
  if (packed === undefined) return metadata;
  try {
    const entries = JSON.parse(new TextDecoder().decode(fromByteString(atob(packed))));
    return { ...plain, ...Object.fromEntries(entries) };
  } catch {
    // Someone else's entry of the same name.
    return metadata;
  }
}
