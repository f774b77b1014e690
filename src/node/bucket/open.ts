import type { R2Bucket } from "../../bindings/r2.js";
import { FlingError } from "../../errors.js";
import type { BindingContext } from "../platform.js";

export function openBucket(_context: BindingContext): R2Bucket {
  throw new FlingError("BINDING_MISSING", "Node has no R2Bucket yet.");
}
