import type { KVNamespace } from "../../bindings/kv.js";
import { FlingError } from "../../errors.js";
import type { BindingContext } from "../platform.js";

export function openKv(_context: BindingContext): KVNamespace {
  throw new FlingError("BINDING_MISSING", "Node has no KVNamespace yet.");
}
