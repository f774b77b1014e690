import type { Platform } from "../../core/platform.js";
import { refusal } from "../../core/r2/refusals.js";
import { encodeKeyPath } from "../../core/text/encoding.js";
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
export async function readGrant(platform: Platform, request: Request): Promise<Grant> {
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
