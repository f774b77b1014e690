// What the build gives an app for "cloudflare:workers", so that its `env` is the same as `c.env`.

import { waitUntil as workerdWaitUntil } from "cloudflare:workers";
import { currentScope } from "../../core/runtime/scope.js";
import { requestSessions } from "../../modules/db/replicas/sessions.js";
import { type Bindings, withBindings } from "../../modules/http/bindings.js";
import { failInBackground } from "./logs.js";

export * from "cloudflare:workers";

export const env: Bindings = withBindings();

/** With read replicas it goes through the request's context, so that its D1 sessions track the work. */
export function waitUntil(work: Promise<unknown>): void {
  const { context } = currentScope();
  if (requestSessions.get() && context) context.waitUntil(work);
  else workerdWaitUntil(Promise.resolve(work).catch(failInBackground));
}
