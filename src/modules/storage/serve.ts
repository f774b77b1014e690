import type { R2Bucket, R2Object } from "../../core/bindings/r2.js";
import { includesTag, parseEntityTags, timeOfHeader } from "../../core/r2/conditions.js";
import { headersOf } from "../../core/r2/http-metadata.js";
import { type ByteRange, clampRange, parseRangeHeader } from "../../core/r2/range.js";
import { dispositionFor, HEADER_TEXT, safeDisposition } from "./disposition.js";
import { isPassive, typeOfExtension } from "./media-types.js";
import { hasBody } from "./objects.js";
import type { StorageServeOptions } from "./types.js";

export interface ServeSettings extends StorageServeOptions {
  readonly disposition?: string;
}

const CONDITIONAL_HEADERS = [
  "range",
  "if-match",
  "if-none-match",
  "if-modified-since",
  "if-unmodified-since",
];

export function notFound(): Response {
  return new Response("404 Not Found", { status: 404 });
}

/** Answers a request with the object at a key of the bucket, as RFC 9110 describes. */
export async function serveObject(
  bucket: R2Bucket,
  request: Request,
  key: string,
  settings: ServeSettings,
): Promise<Response> {
  const isHead = request.method === "HEAD";
  const needsHead = isHead || CONDITIONAL_HEADERS.some((name) => request.headers.has(name));
  const object = await (needsHead ? bucket.head(key) : bucket.get(key));
  if (!object) return notFound();

  const headers = await headersFor(object, settings);
  const failed = failedPrecondition(request.headers, object);
  if (failed) return withoutContent(failed, headers);

  const range = isHead ? undefined : rangeOf(request.headers, object);
  if (range?.length === 0) {
    return withoutContent(416, headers, { "content-range": `bytes */${object.size}` });
  }
  headers.set("content-length", String(range?.length ?? object.size));
  if (isHead) return new Response(null, { headers });
  if (range) {
    const last = range.offset + range.length - 1;
    headers.set("content-range", `bytes ${range.offset}-${last}/${object.size}`);
  }

  const content = hasBody(object)
    ? object
    : await bucket.get(key, { range, onlyIf: { etagMatches: object.etag } });
  // It was replaced or deleted since the head().
  if (!content || !hasBody(content)) return serveObject(bucket, request, key, settings);
  // Workers would otherwise compress again what was stored compressed.
  const init = { status: range ? 206 : 200, headers, encodeBody: "manual" };
  return new Response(content.body, init);
}

async function headersFor(object: R2Object, settings: ServeSettings): Promise<Headers> {
  const { httpMetadata: stored = {}, key } = object;
  const headers = new Headers(headersOf(stored).filter(([, value]) => HEADER_TEXT.test(value)));
  const type = settings.contentType || headers.get("content-type") || (await typeOfExtension(key));
  const cacheControl = settings.cacheControl ?? headers.get("cache-control") ?? "private, no-cache";
  headers.set("content-type", type);
  headers.set("cache-control", cacheControl);
  headers.set("etag", object.httpEtag);
  headers.set("last-modified", object.uploaded.toUTCString());
  headers.set("accept-ranges", "bytes");
  headers.set("x-content-type-options", "nosniff");

  const isSandboxed = !settings.trusted && !isPassive(type);
  if (isSandboxed) headers.set("content-security-policy", "sandbox; default-src 'none'");

  const { download } = settings;
  const name = typeof download === "string" ? download : key.slice(key.lastIndexOf("/") + 1);
  // Whoever uploaded a file may have chosen its disposition, so a stored `inline` does not count.
  const own = stored.contentDisposition;
  const mustSave = isSandboxed && !/^attachment\s*(;|$)/i.test(own ?? "");
  const disposition =
    settings.disposition ?? (download || mustSave ? dispositionFor("attachment", name) : own);
  if (disposition) headers.set("content-disposition", safeDisposition(disposition));
  return headers;
}

/** HTTP's logic differs from R2's: a date equal to the object's passes `If-Unmodified-Since`. */
function failedPrecondition(asked: Headers, object: R2Object): 304 | 412 | undefined {
  const modified = lastModified(object);
  const [match, noneMatch] = [asked.get("if-match"), asked.get("if-none-match")];
  const hasChanged = match
    ? !includesTag(parseEntityTags(match), object.etag, "strong")
    : modified > (timeOfHeader(asked, "if-unmodified-since") ?? Number.POSITIVE_INFINITY);
  if (hasChanged) return 412;
  const isFresh = noneMatch
    ? includesTag(parseEntityTags(noneMatch), object.etag, "weak")
    : modified <= (timeOfHeader(asked, "if-modified-since") ?? Number.NEGATIVE_INFINITY);
  return isFresh ? 304 : undefined;
}

/** Nothing for the whole object, and an empty range for one that cannot be satisfied. */
function rangeOf(asked: Headers, object: R2Object): ByteRange | undefined {
  const fields = parseRangeHeader(asked.get("range") ?? "");
  if (!fields || (object.size === 0 && fields.suffix)) return undefined;
  const ifRange = asked.get("if-range");
  const isSameVersion =
    ifRange === null || ifRange === object.httpEtag || ifRange === object.uploaded.toUTCString();
  return isSameVersion ? clampRange(fields, object.size) : undefined;
}

function lastModified({ uploaded }: R2Object): number {
  return Math.floor(uploaded.getTime() / 1000) * 1000;
}

function withoutContent(status: number, full: Headers, extra?: HeadersInit): Response {
  const headers = new Headers(extra);
  // A failure must not be cached for as long as the object may be.
  const kept = status === 304 ? ["cache-control", "expires"] : [];
  for (const [name, value] of full) {
    if (["etag", "last-modified", "accept-ranges", ...kept].includes(name))
      headers.set(name, value);
  }
  return new Response(null, { status, headers });
}
