import type { KVNamespace } from "../../core/bindings/kv.js";
import { drain } from "../../core/kv/bytes.js";
import { withPlatform } from "../../core/runtime/host.js";

function forward<Method extends keyof KVNamespace>(method: Method): KVNamespace[Method] {
  return ((...args: unknown[]) =>
    withPlatform(({ KV }) => Reflect.apply(KV[method], KV, args))) as KVNamespace[Method];
}

/** The namespace of whichever platform is current at each call. */
export const binding: KVNamespace = {
  get: forward("get"),
  getWithMetadata: forward("getWithMetadata"),
  // Given a stream that fails midway, workerd's KV replaces the value with the part that arrived.
  put: (key, value, options) =>
    withPlatform(async ({ KV }) =>
      KV.put(key, value instanceof ReadableStream ? await drain(value) : value, options),
    ),
  delete: forward("delete"),
  list: forward("list"),
};
