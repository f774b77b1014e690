// A cache finds an entry by its URL alone. These rules keep out what is meant for one client.
import { currentScope, replyTo } from "./runtime/scope.js";

const SHARED = /(^|,)\s*(public|must-revalidate|s-maxage)\b/i;
const USER_HEADERS = ["cookie", "authorization"];
/** Where hono/cache keeps the reply to the current request, in place of that request's URL. */
const HONO_KEY_PATH = "/.hono/cache";

type Key = Request | string | URL;

/** Whether the next request for the same URL may need a different response. */
export function isPersonal(key: Key, response: Response): boolean {
  const url = urlOf(key);
  const { request } = currentScope();
  const isForUser = request?.url === url && request.headers.has("authorization");
  if (isForUser && !SHARED.test(response.headers.get("cache-control") ?? "")) return true;

  const varied = variedBy(response);
  // `put` throws for a star.
  if (varied.includes("*")) return false;
  return varied.some((name) => name !== "accept-encoding" && !isInKey(name, url, request));
}

/** A session's middleware may add its `Vary` only after the route has stored the response. */
export function forgetIfReplyVaries(key: Key, forget: () => unknown): void {
  const { request, context } = currentScope();
  const url = urlOf(key);
  if (!request || (request.url !== url && !url.includes(`${HONO_KEY_PATH}?`))) return;
  const isMissed = (name: string): boolean =>
    USER_HEADERS.includes(name) && !isInKey(name, url, request);
  context?.waitUntil(replyTo(request).then((reply) => variedBy(reply).some(isMissed) && forget()));
}

function variedBy(response: Response | undefined): string[] {
  const header = response?.headers.get("vary") ?? "";
  return header.toLowerCase().match(/[^\s,]+/g) ?? [];
}

function urlOf(key: Key): string {
  return String(typeof key === "object" && "url" in key ? key.url : key);
}

/** The `vary` option of hono/cache puts each header of the request into the key. */
function isInKey(name: string, url: string, request: Request | undefined): boolean {
  if (!request) return false;
  const header = JSON.stringify([name, request.headers.get(name) ?? ""]);
  return [...new URLSearchParams(url.split("?")[1]).values()].includes(header);
}
