import type { D1Database } from "./bindings/d1.js";
import type { KVNamespace } from "./bindings/kv.js";
import type { BindingList } from "./bindings/names.js";
import type { R2Bucket } from "./bindings/r2.js";

/**
 * Where an app is meant to run. Under `"cloudflare"`, Node refuses whatever D1 would refuse.
 * `"node"` lifts those limits for apps that only self-host.
 */
export type Target = "cloudflare" | "node";

/** Read access to an app's secrets. Values may change between calls, so do not cache them. */
export interface SecretSource {
  get(name: string): string | undefined;
  names(): string[];
  /** What to do about a missing or invalid secret, if not to run `fling secret set`. */
  readonly howToSet?: string;
}

/**
 * The interface between portable code and a runtime. Everything portable is written against
 * Cloudflare's own binding interfaces: Workers hands over the real ones, and Node implements them
 * on SQLite and the disk.
 */
export interface Platform {
  readonly DB: D1Database;
  readonly BUCKET: R2Bucket;
  readonly KV: KVNamespace;
  /** The names of the app's resources. `DB`, `BUCKET` and `KV` above are the first of each kind. */
  readonly bindings: BindingList;
  /**
   * The app's platform, with the resource of that name as its `DB`, `BUCKET` or `KV`, so that what
   * is written for one resource serves any. A name always gives the same object, and opens nothing.
   * The first of a kind gives the app's platform itself.
   */
  named(name: string): Platform;
  /** Whether a resource is there. A Worker has no bucket or namespace that its code does not use. */
  isBound?(name: string): boolean;
  readonly secrets: SecretSource;
  /** The config's `vars`. */
  readonly vars?: Readonly<Record<string, unknown>>;
  /** The name of the static files on `c.env`. */
  readonly assetsName?: string;
  /** On Node, the objects that take the place of the bindings that only workerd has. */
  readonly stubs?: Readonly<Record<string, unknown>>;
  /** Whether requests read from D1's replicas. */
  readonly readReplication?: boolean;
  /** The config's `slowQueryMs`. */
  readonly slowQueryMs?: number;
  readonly target: Target;
  /** The app's public address, if the config gives one. */
  readonly url?: string;
  /**
   * Runs `work` in an interactive transaction, where the platform has them (D1 does not).
   * Queries that `work` makes on `DB` join it, and other writes wait. A nested call is a savepoint.
   */
  readonly transaction?: <T>(work: () => Promise<T>) => Promise<T>;
  /** Whether the app's transactions are rehearsed all the same, so that it meets D1's limits early. */
  readonly rehearses?: boolean;
  /** Keeps a copy of the database before these migrations change it, where the platform does not itself. */
  readonly snapshot?: (migrations: readonly string[]) => Promise<KeptCopy | undefined>;
}

export interface KeptCopy {
  /** Keeps it for longer than usual, since data has been dropped. Gives the words that say so. */
  keep(): string;
}

/** The name of the database that is a platform's `DB`. */
export function databaseOf(platform: Platform): string {
  const { bindings } = platform;
  const own = bindings.ofKind("d1").find(({ name }) => platform.named(name) === platform);
  return (own ?? bindings.first("d1")).name;
}

/** The stores beside the database. An app may have neither. */
export interface Stores {
  readonly bucket?: R2Bucket;
  readonly kv?: KVNamespace;
}
