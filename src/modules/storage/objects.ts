import type { $ZodType } from "zod/v4/core";
import type { R2Conditional, R2Object, R2ObjectBody } from "../../core/bindings/r2.js";
import { FlingError, messageOf } from "../../core/errors.js";
import { unquote } from "../../core/r2/conditions.js";
import { readHttpMetadata } from "../../core/r2/http-metadata.js";
import type { ByteRange } from "../../core/r2/range.js";
import { check } from "../../core/runtime/check.js";
import { decodeText } from "../../core/text/decode.js";
import { addMetadata } from "./metadata.js";
import type { Rules } from "./scope-rules.js";
import type { StorageObject, StorageObjectBody } from "./types.js";

/** R2's object as `storage` shows it: plain data, so that it can be spread and sent as JSON. */
export function toStorageObject(rules: Rules, stored: R2Object): StorageObject {
  const httpMetadata = readHttpMetadata(stored.httpMetadata);
  const checksums = Object.entries(stored.checksums.toJSON()).filter(([, hex]) => hex);
  const { storageClass } = stored;
  const object = {
    key: stored.key.slice(rules.prefix.length),
    size: stored.size,
    etag: stored.httpEtag,
    uploaded: stored.uploaded,
    contentType: httpMetadata.contentType,
    httpMetadata,
    checksums: Object.fromEntries(checksums),
    ...(storageClass && storageClass !== "Standard" && { storageClass }),
  };
  addMetadata(object, stored.customMetadata ?? {}, rules.metadata);
  return object;
}

/** The members of a body from which `text`, `json` and the rest are built. */
export type Readable = Pick<R2ObjectBody, "body" | "bodyUsed" | "arrayBuffer">;

export function withBody(
  object: StorageObject,
  source: Readable,
  range?: ByteRange,
): StorageObjectBody {
  const bytes = async (): Promise<Uint8Array<ArrayBuffer>> =>
    new Uint8Array(await source.arrayBuffer());
  Object.defineProperties(object, {
    body: { get: () => source.body },
    bodyUsed: { get: () => source.bodyUsed },
  });
  return Object.assign(object, range && { range }, {
    bytes,
    arrayBuffer: () => source.arrayBuffer(),
    text: async () => new TextDecoder().decode(await bytes()),
    blob: async () => new Blob([await bytes()], { type: object.contentType }),
    json: async (schema?: $ZodType) => parseJson(object.key, await bytes(), schema),
  }) as unknown as StorageObjectBody;
}

function parseJson(key: string, bytes: Uint8Array, schema: $ZodType | undefined): unknown {
  const [code, name] = ["STORAGE_JSON_INVALID", JSON.stringify(key)];
  let value: unknown;
  try {
    value = JSON.parse(decodeText(bytes, name));
  } catch (cause) {
    const next = "Read it with text() or bytes() to see what it holds.";
    throw new FlingError(code, `${name} is not JSON: ${messageOf(cause)}`, { next, cause });
  }
  return schema ? check(schema, value, { code, subject: `JSON in ${name}` }) : value;
}

export function hasBody(object: R2Object): object is R2ObjectBody {
  return "body" in object;
}

/** `storage` hands out quoted ETags, and R2's conditions take them bare. */
export function toR2Condition(
  onlyIf: R2Conditional | Headers | undefined,
): R2Conditional | Headers | undefined {
  if (!onlyIf || onlyIf instanceof Headers) return onlyIf;
  const { etagMatches, etagDoesNotMatch } = onlyIf;
  return {
    ...onlyIf,
    etagMatches: etagMatches && unquote(etagMatches),
    etagDoesNotMatch: etagDoesNotMatch && unquote(etagDoesNotMatch),
  };
}
