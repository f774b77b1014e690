import { causeChain, codeOf } from "../../core/errors.js";
import { runInBackground } from "../../core/runtime/background.js";
import { describeError, safeMessage, stackFrames } from "../../core/runtime/describe-error.js";
import { type FailureContext, failures, inListener } from "../../core/runtime/failures.js";
import { runtime } from "../../core/runtime/host.js";
import { log, maskSecrets, withRequestId } from "../../core/runtime/log.js";
import { currentScope, requestId, runInNewScope } from "../../core/runtime/scope.js";
import { shared } from "../../core/runtime/shared.js";
import { atMost } from "../../core/runtime/sleep.js";
import { queryCounter } from "../db/scope.js";

/** A listener that hangs holds up a shutdown or a test for no longer. */
const PATIENCE_MS = 5000;

type Listener = (error: Error & { code?: string }, context: FailureContext) => unknown;

const listeners = (): Set<Listener> => shared("failureListeners", () => new Set());

/**
 * Calls `listener` for every failure that flingkit logs: in routes, `waitUntil` work, cron jobs,
 * tasks, storage events and more. It changes no answer, and has five seconds for what it awaits.
 * The error is a copy with only a name, message, stack, code and cause, and as in the log, these
 * hold no secrets and no bound values. Returns the function that removes the listener.
 *
 * @example
 * onFailure(async (error, { source, requestId }) => {
 *   const body = JSON.stringify({ source, requestId, stack: error.stack });
 *   await fetch("https://errors.example.com", { method: "POST", body });
 * });
 */
export function onFailure(listener: Listener): () => void {
  failures.tell = tell;
  listeners().add(listener);
  return () => void listeners().delete(listener);
}

function tell(error: unknown, given: FailureContext): Promise<void> | undefined {
  if (inListener.get() || listeners().size === 0) return undefined;

  const { platform, request, job, context: execution } = currentScope();
  const context: FailureContext = {
    ...(request && { requestId: requestId(request), method: request.method }),
    ...given,
    ...(given.path && { path: maskSecrets(given.path) }),
    ...(given.id && { id: maskSecrets(given.id) }),
  };
  const call = async (listener: Listener): Promise<unknown> =>
    await listener(safeCopy(error), { ...context });
  const callAll = async (): Promise<void> => {
    const calls = [...listeners()].map((listener) => call(listener).catch(logListenerFailure));
    const ended = atMost(PATIENCE_MS, Promise.allSettled(calls));
    (runtime.host?.waitUntil ?? runInBackground)(ended);
    await ended;
  };
  // A new scope is inside no transaction or migration. D1 still counts its queries against the invocation.
  const counter = queryCounter.get();
  return runInNewScope({ platform, request, job, context: execution }, () =>
    queryCounter.run(counter, () => inListener.run(true, callAll)),
  ).catch(logListenerFailure);
}

function logListenerFailure(error: unknown): void {
  log.error(withRequestId(`An onFailure listener failed: ${describeError(error)}`));
}

/** A tracker sends an error's properties too, and those of a failed query or `fetch` hold its values. */
function safeCopy(thrown: unknown): Error {
  let copy: Error | undefined;
  for (const link of causeChain(thrown).reverse()) {
    copy = new Error(maskSecrets(safeMessage(link)), copy && { cause: copy });
    copy.name = maskSecrets(String(link.name));
    copy.stack = [String(copy), ...stackFrames(link).map(maskSecrets)].join("\n");
    const code = codeOf(link);
    if (code) Object.assign(copy, { code: maskSecrets(code) });
  }
  if (copy) return copy;
  // A stack from here would make all such failures look like one.
  const error = new Error(maskSecrets(describeError(thrown)));
  return Object.assign(error, { stack: String(error) });
}
