import type { ExecutionContext } from "hono";
import { runInScope } from "../../../core/runtime/scope.js";
import { RequestSessions, requestSessions } from "../../db/replicas/sessions.js";
import { ClientState } from "./client-state.js";

const SAFE_METHODS = new Set(["GET", "HEAD", "OPTIONS"]);

/** Answers a request in D1 sessions, and hands their bookmarks to the client if it has written. */
export async function answerInSessions(
  request: Request,
  context: ExecutionContext,
  answer: (context: ExecutionContext) => Response | Promise<Response>,
): Promise<Response> {
  const client = new ClientState(request);
  const sessions = new RequestSessions(client.bookmarks);
  if (client.readsFromPrimary) sessions.stayOnPrimary();

  const isSafe = SAFE_METHODS.has(request.method);
  const pending = new Set<Promise<unknown>>();
  const tracked = isSafe ? context : trackingPending(context, pending);
  const response = await runInScope({ context: tracked }, () =>
    requestSessions.run(sessions, () => answer(tracked)),
  );

  const isSocket = response.status === 101;
  // A connection that stays open must see what its client goes on to write in other requests.
  if (isSocket || isEventStream(response)) sessions.stayOnPrimary();
  // A cache would hand the bookmarks to others, or refuse a reply that has a cookie.
  if (isSafe && isForSharedCaches(response)) return response;

  for (const [db, bookmark] of sessions.news()) client.set(db, bookmark);
  // What is written after the headers have gone can be in no bookmark.
  if (isSocket || (!isSafe && (pending.size > 0 || isStreamed(response)))) client.sendToPrimary();
  if (!client.hasChanged) return response;

  // A copy, since the headers of a reply from `fetch` or from a cache cannot be changed.
  const copy = new Response(response.body, response);
  client.writeTo(copy.headers);
  return copy;
}

/** The same context, whose `waitUntil` also keeps in `pending` the work that has not ended. */
function trackingPending(
  context: ExecutionContext,
  pending: Set<Promise<unknown>>,
): ExecutionContext {
  const waitUntil = (work: Promise<unknown>): void => {
    const forget = (): boolean => pending.delete(work);
    pending.add(work);
    Promise.resolve(work).then(forget, forget);
    context.waitUntil(work);
  };
  return new Proxy(context, {
    get(_context, name) {
      const value: unknown = name === "waitUntil" ? waitUntil : Reflect.get(context, name);
      return typeof value === "function" ? value.bind(context) : value;
    },
  });
}

function isForSharedCaches({ headers }: Response): boolean {
  const rules = headers.get("cache-control") ?? "";
  return /public|s-maxage|max-age=0*[1-9]/i.test(rules) && !/private|no-store/i.test(rules);
}

function isEventStream({ headers }: Response): boolean {
  return headers.get("content-type")?.startsWith("text/event-stream") ?? false;
}

/** Every body is a stream, so only the headers can tell. Text and JSON that are whole have a type. */
function isStreamed(response: Response): boolean {
  const type = response.headers.get("content-type");
  if (response.headers.has("transfer-encoding")) return true;
  return type ? /event-stream|ndjson|jsonl/.test(type) : response.body !== null;
}
