import type { KVNamespace } from "../../core/bindings/kv.js";
import { FlingError } from "../../core/errors.js";
import { withPlatform } from "../../core/runtime/host.js";

function forward<Method extends keyof KVNamespace>(method: Method): KVNamespace[Method] {
  return ((...args: unknown[]) =>
    withPlatform(({ KV }) => Reflect.apply(KV[method], KV, args))) as KVNamespace[Method];
}

/** The namespace of whichever platform is current at each call. */
export const binding: KVNamespace = {
  get: forward("get"),
  getWithMetadata: forward("getWithMetadata"),
  put: forward("put"),
  delete: forward("delete"),
  list: forward("list"),
};

/** KV would turn it into "undefined" or "[object Object]": one key, which every user shares. */
export function assertKey(key: unknown): void {
  if (typeof key === "string" || Number.isFinite(key)) return;
  throw new FlingError("KV_ARGUMENT_INVALID", "The key is not a string.", {
    next: "Nothing was stored. Check that the id which it is made from is set.",
  });
}
