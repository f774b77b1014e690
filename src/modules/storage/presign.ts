import { FlingError } from "../../core/errors.js";
import type { Platform } from "../../core/platform.js";
import { readAttributes } from "../../core/r2/arguments.js";
import { currentScope } from "../../core/runtime/scope.js";
import { r2LocationFrom, type S3Location } from "../../core/s3/location.js";
import { fitsInUrl, presignS3 } from "../../core/s3/signature.js";
import { safeDisposition } from "./disposition.js";
import { eventRules, matchesAny } from "./events.js";
import { fullKey } from "./keys.js";
import { essenceOf } from "./media-types.js";
import { encodeMetadata } from "./metadata.js";
import { checkOptions } from "./options.js";
import { presignHints } from "./presign-hints.js";
import { checkType, type Rules } from "./scope-rules.js";
import { type Grant, signUrl } from "./signed-url.js";
import type { CreateDownloadUrlOptions, CreateUploadUrlOptions, PresignedUrl } from "./types.js";

const DEFAULT_SECONDS = 3600;
/** SigV4's limit. URLs that the app serves share it, so that adding keys changes nothing. */
const MAX_SECONDS = 604_800;

export async function createUploadUrl(
  platform: Platform,
  rules: Rules,
  key: string,
  options: CreateUploadUrlOptions = {},
): Promise<PresignedUrl> {
  const name = fullKey(rules.prefix, key);
  checkOptions("createUploadUrl", options);
  const signedType = (rules.contentTypes && options.contentType) || undefined;
  if (signedType) checkType(rules, signedType);
  const customMetadata = encodeMetadata(rules.metadata, options);
  // Metadata that is too large would otherwise fail only after the upload.
  readAttributes("put", { customMetadata });
  const { maxSize } = rules;
  const contentTypes = signedType ? [essenceOf(signedType) ?? signedType] : rules.contentTypes;

  const needsApp =
    maxSize !== undefined ||
    customMetadata !== undefined ||
    (contentTypes !== undefined && !signedType) ||
    (presignHints.get(platform.BUCKET)?.hasLocalEvents &&
      matchesAny(eventRules(), { type: "created", key: name }));
  const grant = { method: "PUT", key: name, contentTypes, maxSize, customMetadata } as const;
  return presign(platform, grant, options.expiresIn, { needsApp, signedType });
}

export async function createDownloadUrl(
  platform: Platform,
  rules: Rules,
  key: string,
  options: CreateDownloadUrlOptions = {},
): Promise<PresignedUrl> {
  const name = fullKey(rules.prefix, key);
  checkOptions("createDownloadUrl", options);
  const given = options.responseContentDisposition;
  const disposition = given ? safeDisposition(given) : undefined;
  return presign(platform, { method: "GET", key: name, disposition }, options.expiresIn, {});
}

async function presign(
  platform: Platform,
  grant: Omit<Grant, "expires">,
  expiresIn: number | undefined,
  { needsApp, signedType }: { needsApp?: boolean; signedType?: string },
): Promise<PresignedUrl> {
  const seconds = Math.min(Math.floor(expiresIn ?? DEFAULT_SECONDS), MAX_SECONDS);
  const location = needsApp || !fitsInUrl(grant.key) ? undefined : s3LocationOf(platform);
  if (location) return presignS3(location, { ...grant, contentType: signedType, seconds });
  const expires = Math.round(Date.now() / 1000) + seconds;
  const url = await signUrl(platform, appUrl(platform), { ...grant, expires });
  return { url, expiresAt: new Date(expires * 1000) };
}

// On a disk bucket R2's keys are ignored: the URL would lead to a bucket that the app is not using.
function s3LocationOf({ BUCKET, secrets }: Platform): S3Location | undefined {
  const hints = presignHints.get(BUCKET);
  return hints ? hints.s3?.() : r2LocationFrom(secrets);
}

function appUrl({ url, BUCKET }: Platform): string {
  const { request } = currentScope();
  const found = url ?? (request ? originOf(request) : presignHints.get(BUCKET)?.fallbackUrl?.());
  if (found) return found;
  throw new FlingError(
    "STORAGE_URL_UNKNOWN",
    "A presigned URL needs the app's address, and outside a request there is none to go by.",
    { next: "Set `url` in fling.config.ts." },
  );
}

function originOf(request: Request): string {
  const { origin } = new URL(request.url);
  // Behind a proxy that ends TLS, a page could not use an http URL.
  const isSecure = request.headers.get("x-forwarded-proto") === "https";
  return isSecure ? origin.replace(/^http:/, "https:") : origin;
}
