import type { ExecutionContext } from "hono";
import { withBindings } from "../../modules/http/bindings.js";
import { appBindings } from "./host.js";
import { maskBackgroundErrors, withMaskedErrors } from "./logs.js";

type WorkersClass = new (context: ExecutionContext, env: object) => object;

/** Gives a Durable Object, a WorkerEntrypoint or a Workflow the `env` and the masked errors that a request has. */
export function withAppEnv(Exported: WorkersClass): WorkersClass {
  class WithAppEnv extends Exported {
    constructor(context: ExecutionContext, env: object) {
      maskBackgroundErrors(context);
      super(context, withBindings(appBindings(env)));
    }
  }
  for (const [name, method] of methodsOf(Exported.prototype)) {
    const value = withMaskedErrors(method);
    Object.defineProperty(WithAppEnv.prototype, name, {
      value,
      writable: true,
      configurable: true,
    });
  }
  return Object.defineProperty(WithAppEnv, "name", { value: Exported.name });
}

/** The inherited ones too. */
function methodsOf(prototype: object): Map<string, () => unknown> {
  if (prototype === Object.prototype) return new Map();
  const methods = methodsOf(Object.getPrototypeOf(prototype));
  for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
    if (name !== "constructor" && typeof value === "function") methods.set(name, value);
    else methods.delete(name);
  }
  return methods;
}
