// The presigned URLs that lead to the app: making them, and answering them.
import type { R2Bucket } from "../../core/bindings/r2.js";
import type { Platform } from "../../core/platform.js";
import { MAX_PUT_BYTES } from "../../core/r2/limits.js";
import { isRefusal, refusal } from "../../core/r2/refusals.js";
import { logFailure } from "../../core/runtime/failures.js";
import { withPlatform } from "../../core/runtime/host.js";
import { withLength } from "../../core/streams.js";
import { encodeKeyPath } from "../../core/text/encoding.js";
import { failureOf } from "../http/errors.js";
import { putContent } from "./put-content.js";
import { attributesFor, limitSize } from "./scope-rules.js";
import { serveObject } from "./serve.js";
import { sign, verify } from "./signing.js";

/** What a URL that the app serves allows. */
export interface Grant {
  readonly method: "GET" | "PUT";
  readonly key: string;
  /** In seconds since 1970. */
  readonly expires: number;
  readonly disposition?: string;
  readonly contentTypes?: readonly string[];
  readonly maxSize?: number;
  readonly customMetadata?: Record<string, string>;
}

const ROOT = "/__fling/storage/";
/** The first segment under the root. It names the format of the URL. */
const VERSION = "v1/";

export async function signUrl(platform: Platform, base: string, grant: Grant): Promise<string> {
  const { method, key, expires, ...terms } = grant;
  const query = new URLSearchParams({ expires: String(expires) });
  const json = JSON.stringify(terms);
  if (json !== "{}") query.set("terms", json);
  query.set("signature", await sign(platform, signedFields(method, VERSION + key, query)));
  return `${base.replace(/\/$/, "")}${ROOT}${encodeKeyPath(VERSION + key)}?${query}`;
}

/** The grant in a request's URL. Throws a 403 unless we signed it, for this method, and it is live. */
async function readGrant(platform: Platform, request: Request): Promise<Grant> {
  const { pathname, searchParams: query } = new URL(request.url);
  const method = request.method === "HEAD" ? "GET" : request.method;
  const path = decodePath(pathname.slice(ROOT.length));
  const next = "Ask the app for a new one.";
  if (!(await verify(platform, signedFields(method, path, query), query.get("signature") ?? ""))) {
    throw refusal("STORAGE_URL_INVALID", "The signature does not match this request.", next);
  }
  const expires = Number(query.get("expires"));
  if (Date.now() >= expires * 1000) {
    throw refusal("STORAGE_URL_EXPIRED", "This URL has expired.", next);
  }
  const terms = JSON.parse(query.get("terms") ?? "{}") as Partial<Grant>;
  return { ...terms, method: method as Grant["method"], key: path.slice(VERSION.length), expires };
}

// As in SigV4, every parameter is signed, so none can be added either.
function signedFields(method: string, path: string, query: URLSearchParams): unknown[] {
  return ["url", method, path, [...query].filter(([name]) => name !== "signature").sort()];
}

function decodePath(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return "";
  }
}

/** What a script on another origin may read of an answer. */
export const EXPOSED_HEADERS: readonly string[] = [
  "etag",
  "accept-ranges",
  "content-disposition",
  "content-length",
  "content-range",
];

/** Serves the presigned URLs that point at the app. The URL is the credential, so any origin may. */
export async function answerSignedRequest(request: Request): Promise<Response> {
  const response = request.method === "OPTIONS" ? preflight(request) : await answer(request);
  response.headers.set("access-control-allow-origin", "*");
  response.headers.set("access-control-expose-headers", EXPOSED_HEADERS.join(", "));
  return response;
}

// It passes for a bad URL too, so that the page gets to see the 403.
function preflight(request: Request): Response {
  const headers = {
    "access-control-allow-methods": "GET, HEAD, PUT",
    "access-control-allow-headers": request.headers.get("access-control-request-headers") ?? "*",
    "access-control-max-age": "86400",
  };
  return new Response(null, { status: 204, headers });
}

async function answer(request: Request): Promise<Response> {
  try {
    return await withPlatform(async (platform) => {
      const grant = await readGrant(platform, request);
      if (grant.method === "PUT") return receive(platform.BUCKET, request, grant);
      return serveObject(platform.BUCKET, request, grant.key, { disposition: grant.disposition });
    });
  } catch (error) {
    if (isRefusal(error)) return error.getResponse();
    // A client that hangs up is no fault of the app's.
    if (!request.signal.aborted)
      logFailure("A presigned request failed", error, { source: "route" });
    const { body, ...init } = failureOf(error);
    return new Response(body, init);
  }
}

async function receive(bucket: R2Bucket, request: Request, grant: Grant): Promise<Response> {
  const { key, contentTypes, customMetadata } = grant;
  const maxSize = Math.min(grant.maxSize ?? MAX_PUT_BYTES, MAX_PUT_BYTES);
  const rules = { prefix: "", contentTypes, maxSize };
  const contentType = request.headers.get("content-type") ?? undefined;
  const attributes = await attributesFor(rules, key, { contentType, customMetadata });

  const declared = request.headers.get("content-length") ?? "";
  const { body } = request;
  const content = body && /^\d+$/.test(declared) ? withLength(body, Number(declared)) : body;
  const { limited } = limitSize(rules, content ?? new Uint8Array());
  const stored = await putContent(bucket, key, limited, attributes);
  return new Response(null, { headers: { etag: stored?.httpEtag ?? "" } });
}
