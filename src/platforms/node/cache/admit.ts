import CachePolicy from "http-cache-semantics";
import type { StoredResponse } from "./store.js";

const PRIVATE_COOKIE = /private=set-cookie;?/i;

/** How a shared cache may keep a response. Nothing if it may not keep it at all. */
export function admit(
  request: Request,
  response: Response,
): Omit<StoredResponse, "body"> | undefined {
  const headers = Object.fromEntries(response.headers);
  const rules = headers["cache-control"] ?? "";
  if (PRIVATE_COOKIE.test(rules)) {
    headers["cache-control"] = rules.toLowerCase().replace(PRIVATE_COOKIE, "");
    delete headers["set-cookie"];
  }
  if ("set-cookie" in headers || response.status === 204) return undefined;

  // Of the request's headers, only this one has a say.
  const authorization = request.headers.get("authorization") ?? undefined;
  const { status } = response;
  const policy = new CachePolicy({ headers: { authorization } }, { status, headers });
  if (!policy.storable()) return undefined;
  const bornAt = Date.now() - policy.age() * 1000;
  return {
    status,
    headers: Object.entries(policy.responseHeaders() as Record<string, string>),
    bornAt,
    // Not the policy's own lifetime, which counts the stale-* directives that Cloudflare ignores.
    expiresAt: bornAt + policy.maxAge() * 1000,
  };
}
