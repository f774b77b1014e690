import type { Platform } from "../../../core/platform.js";
import { currentPlatform } from "../../../core/runtime/host.js";
import { Cache, notImplemented } from "./cache.js";
import { ResponseStore } from "./store.js";

/** By platform, so that each test's app starts with empty caches. */
const stores = new WeakMap<Platform, ResponseStore>();

function currentStore(): ResponseStore {
  const platform = currentPlatform();
  const store = stores.get(platform) ?? new ResponseStore();
  stores.set(platform, store);
  return store;
}

/** Gives Node the `caches` global of Workers, unless the app has brought its own. */
export function installCaches(): void {
  (globalThis as { caches?: object }).caches ??= {
    default: new Cache(currentStore),
    open: async (name: string) => new Cache(currentStore, String(name)),
    match: notImplemented("CacheStorage", "match"),
    has: notImplemented("CacheStorage", "has"),
    delete: notImplemented("CacheStorage", "delete"),
    keys: notImplemented("CacheStorage", "keys"),
  };
}
