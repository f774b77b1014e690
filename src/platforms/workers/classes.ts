import { withBindings } from "../../modules/http/bindings.js";
import { appBindings } from "./host.js";

type WorkersClass = new (context: unknown, env: object) => object;

/** Gives a Durable Object, a WorkerEntrypoint or a Workflow the `env` that a request has. */
export function withAppEnv(Exported: WorkersClass): WorkersClass {
  class WithAppEnv extends Exported {
    constructor(context: unknown, env: object) {
      super(context, withBindings(appBindings(env)));
    }
  }
  return Object.defineProperty(WithAppEnv, "name", { value: Exported.name });
}
