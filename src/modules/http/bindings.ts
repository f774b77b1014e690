import type {
  CloudflareBucket,
  CloudflareFetcher,
  CloudflareKV,
} from "../../core/bindings/cloudflare-types.js";
import type { KVNamespace } from "../../core/bindings/kv.js";
import type { R2Bucket } from "../../core/bindings/r2.js";
import { codeOf } from "../../core/errors.js";
import { currentPlatform, runtime } from "../../core/runtime/host.js";
import { db } from "../db/db.js";
import type { FlingDatabase } from "../db/transactions/fling-database.js";
import { type Assets, assets } from "./assets.js";

/** `c.env` on every runtime: the bindings, and each secret under its name. */
export type Bindings = {
  readonly DB: FlingDatabase;
  readonly BUCKET: R2Bucket & CloudflareBucket;
  readonly KV: KVNamespace & CloudflareKV;
  readonly ASSETS: Assets & CloudflareFetcher;
} & { readonly [secret: Uppercase<string>]: string | undefined };

export const BINDING_NAMES: readonly string[] = ["DB", "BUCKET", "KV", "ASSETS"];

function lookUp(name: string | symbol): unknown {
  if (name === "DB") return db;
  if (name === "ASSETS") return assets;
  if (name === "BUCKET" || name === "KV") return optional(() => currentPlatform()[name]);
  return typeof name === "string" ? currentPlatform().secrets.get(name) : undefined;
}

/** A Worker only has the bindings that its code names, but `{ ...c.env }` reads them all. */
function optional<T>(open: () => T): T | undefined {
  try {
    return open();
  } catch (error) {
    if (codeOf(error) !== "BINDING_MISSING") throw error;
    return undefined;
  }
}

function exists(name: string | symbol): boolean {
  return BINDING_NAMES.includes(name as string) || lookUp(name) !== undefined;
}

// A proxy, so that a binding opens only when used and a changed secret shows at once.
const handler: ProxyHandler<object> = {
  get: (given, name) => (name in given ? Reflect.get(given, name) : lookUp(name)),
  has: (given, name) => name in given || exists(name),
  ownKeys: (given) => [
    ...new Set([...Reflect.ownKeys(given), ...BINDING_NAMES, ...currentPlatform().secrets.names()]),
  ],
  getOwnPropertyDescriptor: (given, name) =>
    Reflect.getOwnPropertyDescriptor(given, name) ??
    (exists(name) ? { get: () => lookUp(name), enumerable: true, configurable: true } : undefined),
};

/** What the runtime passed as `env`, completed from the platform. */
export function withBindings(given: object = runtime.host?.otherBindings?.() ?? {}): Bindings {
  return new Proxy(given, handler) as Bindings;
}
