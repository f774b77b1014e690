import { logBackgroundFailure } from "./failures.js";
import { currentScope } from "./scope.js";
import { shared } from "./shared.js";

const pending = shared("background", () => new Set<Promise<void>>());
const outlasting = shared("outlasting", () => new WeakSet<Request>());

/** `waitUntil` where the runtime has none: logs a failure, and lets a shutdown wait for the work. */
export function runInBackground(work: Promise<unknown>): void {
  outlastClient();
  const tracked: Promise<void> = Promise.resolve(work)
    .catch(logBackgroundFailure)
    .then(() => void pending.delete(tracked));
  pending.add(tracked);
}

/** Resolves when no background work is left, including work that the work itself adds. */
export async function backgroundSettled(): Promise<void> {
  while (pending.size > 0) await Promise.all(pending);
}

/** Notes that the current request's work is needed even if its client leaves. */
export function outlastClient(): void {
  const { request } = currentScope();
  if (request) outlasting.add(request);
}

/** Whether nobody needs what a request is doing any more. */
export function isAbandoned(request: Request): boolean {
  return !outlasting.has(request) && request.signal.aborted;
}
