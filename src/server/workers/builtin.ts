// What an app gets for "cloudflare:workers" on Node.
import { runInBackground } from "../../core/runtime/background.js";
import { runtime } from "../../core/runtime/host.js";
import { currentScope } from "../../core/runtime/scope.js";
import { type Bindings, withBindings } from "../../modules/http/bindings.js";
import { refuse } from "./unavailable.js";

export { DurableObject, RpcTarget, WorkerEntrypoint, WorkflowEntrypoint } from "./classes.js";

export const env: Bindings = withBindings();

/** In a Worker, the way to its own exported classes. */
export const exports: object = new Proxy(
  {},
  { get: (_none, name) => refuse(`exports.${String(name)}`) },
);

export function waitUntil(work: Promise<unknown>): void {
  if (runtime.importing) {
    throw new Error("Disallowed operation called within global scope: waitUntil needs a handler.");
  }
  const { context } = currentScope();
  if (context) context.waitUntil(work);
  else runInBackground(work);
}
