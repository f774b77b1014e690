import type { $ZodType } from "zod/v4/core";
import * as z from "zod/v4-mini";
import { check } from "../../core/runtime/check.js";
import { isSchema } from "../../core/runtime/zod.js";
import { isBinary } from "../../core/text/encoding.js";
import { prefixProblem } from "../../core/text/prefix.js";
import { HEADER_TEXT } from "./disposition.js";
import { keyProblem } from "./keys.js";

type Method =
  | "put"
  | "get"
  | "list"
  | "createMultipartUpload"
  | "createUploadUrl"
  | "createDownloadUrl"
  | "serve"
  | "on"
  | "scope";

// Built on first use, which keeps their cost out of every app's start.
let schemas: Record<Method, $ZodType> | undefined;

/** Throws an error that names each bad option. */
export function checkOptions(method: Method, options: unknown): void {
  schemas ??= buildSchemas();
  check(schemas[method], options, {
    code: "STORAGE_OPTION_INVALID",
    subject: `options of storage.${method}()`,
  });
}

function buildSchemas(): Record<Method, $ZodType> {
  // zod/mini has no messages of its own, so each rule here brings one.
  const text = z.string("must be a string");
  const headerText = text.check(z.regex(HEADER_TEXT, "must be printable ASCII, as in a header"));
  const flag = z.boolean("must be true or false");
  const date = z.date("must be a valid Date");
  const strings = z.record(z.string(), text, "must be an object of strings");
  const digest = z.custom((v) => typeof v === "string" || isBinary(v), "must be hex or bytes");

  const onlyIf = orHeaders(
    fields({
      etagMatches: text,
      etagDoesNotMatch: text,
      uploadedBefore: date,
      uploadedAfter: date,
      secondsGranularity: flag,
    }),
  );

  const range = orHeaders(
    fields({ offset: integer(0), length: integer(0), suffix: integer(0) }).check(
      z.refine(
        ({ offset, length, suffix }) =>
          (suffix === undefined) !== ((offset ?? length) === undefined),
        "give offset, length or both, or else suffix alone",
      ),
    ),
  );

  const described = { contentType: headerText, customMetadata: strings, metadata: z.unknown() };

  const attributes = {
    ...described,
    storageClass: z.enum(["Standard", "InfrequentAccess"], "must be Standard or InfrequentAccess"),
    httpMetadata: orHeaders(
      fields({
        contentType: headerText,
        contentLanguage: headerText,
        contentDisposition: text,
        contentEncoding: headerText,
        cacheControl: headerText,
        cacheExpiry: date,
      }),
    ),
  };

  const digests = { md5: digest, sha1: digest, sha256: digest, sha384: digest, sha512: digest };
  const page = { prefix: text, startAfter: text, delimiter: text, cursor: text, limit: integer(1) };
  const expiresIn = z.number("must be a number of seconds").check(z.gte(1, "must be at least 1"));

  const prefix = text.check((context) => {
    const message = prefixProblem(context.value);
    if (message) context.issues.push({ code: "custom", message, input: context.value });
  });

  const typePattern = text.check(
    z.regex(/^([\w.+-]+\/([\w.+-]+|\*)|\*\/\*)$/, 'must be like "image/png" or "image/*"'),
  );

  return {
    put: fields({ ...attributes, ...digests, onlyIf }),
    get: fields({ range, onlyIf }),
    list: fields(page),
    createMultipartUpload: fields(attributes),
    createUploadUrl: fields({ ...described, expiresIn }),
    createDownloadUrl: fields({ expiresIn, responseContentDisposition: text }),
    serve: fields({
      download: z.union([flag, text], "must be true, false or a file name"),
      cacheControl: headerText,
      contentType: headerText,
      trusted: flag,
    }),
    on: z.object({
      type: z.enum(["created", "deleted"], 'must be "created" or "deleted"'),
      filter: fields({ prefix }),
      handler: z.custom((value) => typeof value === "function", "must be a function"),
    }),
    scope: fields({
      prefix,
      contentTypes: z
        .array(typePattern, "must be a list of types")
        .check(z.minLength(1, "must name at least one type")),
      maxSize: integer(0),
      metadata: z.custom(isSchema, "must be a zod schema"),
      expireAfterDays: integer(1),
    }).check((context) => {
      const { prefix } = context.value;
      const message = keyProblem("", prefix);
      if (message)
        context.issues.push({ code: "custom", path: ["prefix"], message, input: prefix });
    }),
  };
}

function integer(least: number): z.ZodMiniType<number> {
  const rule = `must be an integer of at least ${least}`;
  return z.int(rule).check(z.gte(least, rule));
}

/** An object in which every field is optional, and no other is allowed. */
function fields(shape: Record<string, z.ZodMiniType>): z.ZodMiniObject {
  return z.partial(
    z.strictObject(shape, {
      error: (issue) =>
        issue.code === "unrecognized_keys"
          ? `${issue.keys.join(", ")}: unknown; the options are ${Object.keys(shape).join(", ")}`
          : "must be an object",
    }),
  );
}

// Not a union, which would hide the name of the bad field.
function orHeaders(schema: z.ZodMiniType): z.ZodMiniType {
  return z.pipe(
    z.transform((value) => (value instanceof Headers ? undefined : value)),
    z.optional(schema),
  );
}
