import type { R2Bucket } from "../../core/bindings/r2.js";
import { MAX_PUT_BYTES } from "../../core/r2/limits.js";
import { isRefusal } from "../../core/r2/refusals.js";
import { describeError } from "../../core/runtime/describe-error.js";
import { withPlatform } from "../../core/runtime/host.js";
import { log } from "../../core/runtime/log.js";
import { withLength } from "../../core/streams.js";
import { failureOf } from "../http/errors.js";
import { putContent } from "./put-content.js";
import { attributesFor, limitSize } from "./scope-rules.js";
import { serveObject } from "./serve.js";
import { type Grant, readGrant } from "./signed-url.js";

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
    if (!request.signal.aborted) log.error(`A presigned request failed: ${describeError(error)}`);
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
