import type {
  CloudflareBucket,
  CloudflareFetcher,
  CloudflareKV,
} from "../../core/bindings/cloudflare-types.js";
import type { KVNamespace } from "../../core/bindings/kv.js";
import { type Binding, OWN_DATABASE } from "../../core/bindings/names.js";
import type { R2Bucket } from "../../core/bindings/r2.js";
import type { AssetsName, NameOf, RegisteredValues } from "../../core/config/register.js";
import type { Platform } from "../../core/platform.js";
import { currentPlatform, runtime } from "../../core/runtime/host.js";
import { database } from "../db/db.js";
import type { FlingDatabase } from "../db/transactions/fling-database.js";
import { type Assets, assets } from "./assets.js";

/**
 * `c.env` on every runtime: the bindings, the `vars`, and each secret under its name.
 * @example const clear = (env: Bindings) => env.KV.delete("greeting");
 */
export type Bindings = { readonly [Name in NameOf<"d1">]: FlingDatabase } & {
  readonly [Name in NameOf<"r2">]: R2Bucket & CloudflareBucket;
} & { readonly [Name in NameOf<"kv">]: KVNamespace & CloudflareKV } & {
  readonly [Name in AssetsName]: Assets & CloudflareFetcher;
} & RegisteredValues & { readonly [secret: Uppercase<string>]: string | undefined };

function lookUp(name: string | symbol): unknown {
  if (typeof name !== "string") return undefined;
  const platform = currentPlatform();
  if (name === platform.assetsName) return assets;
  const binding = platform.bindings.find(name);
  if (binding && name !== OWN_DATABASE) return resourceOf(platform, binding);
  const { vars, stubs, secrets } = platform;
  if (vars && Object.hasOwn(vars, name)) return vars[name];
  return stubs && Object.hasOwn(stubs, name) ? stubs[name] : secrets.get(name);
}

function resourceOf(platform: Platform, { name, kind }: Binding): unknown {
  if (kind === "d1") return database(name);
  if (platform.isBound?.(name) === false) return undefined;
  return platform.named(name)[kind === "r2" ? "BUCKET" : "KV"];
}

function exists(name: string | symbol): boolean {
  const platform = currentPlatform();
  const isResource =
    typeof name === "string" && name !== OWN_DATABASE && platform.bindings.find(name);
  return isResource ? (platform.isBound?.(name) ?? true) : lookUp(name) !== undefined;
}

/** Each resource is listed under one name, so that code which loops over them sees it once. */
function allNames(): string[] {
  const { bindings, assetsName, vars, stubs, secrets } = currentPlatform();
  const values = Object.keys({ ...vars, ...stubs });
  const resources = bindings.declared.map(({ name }) => name).filter(exists);
  return [...resources, ...(assetsName ? [assetsName] : []), ...values, ...secrets.names()];
}

// A proxy, so that a binding opens only when used and a changed secret shows at once.
const handler: ProxyHandler<object> = {
  get: (given, name) => (name in given ? Reflect.get(given, name) : lookUp(name)),
  has: (given, name) => name in given || exists(name),
  ownKeys: (given) => [...new Set([...Reflect.ownKeys(given), ...allNames()])],
  getOwnPropertyDescriptor: (given, name) =>
    Reflect.getOwnPropertyDescriptor(given, name) ??
    (exists(name) ? { get: () => lookUp(name), enumerable: true, configurable: true } : undefined),
};

/** What the runtime passed as `env`, completed from the platform. */
export function withBindings(given: object = runtime.host?.otherBindings?.() ?? {}): Bindings {
  return new Proxy(given, handler) as Bindings;
}
