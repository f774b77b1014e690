// A cache finds an entry by its URL alone. These rules keep out what is meant for one client.
import { currentScope, replyTo } from "./runtime/scope.js";

const SHARED = /(^|,)\s*(public|must-revalidate|s-maxage)\b/i;
const VARIES_BY_USER = /(^|,)\s*(cookie|authorization)\s*(,|$)/i;

type Key = Request | string | URL;

/** Whether the next request for the same URL may need a different response. */
export function isPersonal(key: Key, response: Response): boolean {
  const url = urlOf(key);
  const { request } = currentScope();
  const isForUser = request?.url === url && request.headers.has("authorization");
  if (isForUser && !SHARED.test(response.headers.get("cache-control") ?? "")) return true;

  const varied = response.headers
    .get("vary")
    ?.toLowerCase()
    .match(/[^\s,]+/g);
  // `put` throws for a star.
  if (!varied || varied.includes("*")) return false;
  return varied.some((name) => name !== "accept-encoding" && !isInKey(name, url, request));
}

/** A session's middleware may add its `Vary` only after the route has stored the response. */
export function forgetIfReplyVaries(key: Key, forget: () => unknown): void {
  const { request, context } = currentScope();
  if (request?.url !== urlOf(key)) return;
  context?.waitUntil(
    replyTo(request).then(
      (reply) => VARIES_BY_USER.test(reply?.headers.get("vary") ?? "") && forget(),
    ),
  );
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
