import type {
  KVEntry,
  KVGetOptions,
  KVKey,
  KVListOptions,
  KVListResult,
  KVNamespace,
  KVPutOptions,
  KVValueTypes,
} from "../../../core/bindings/kv.js";
import { drain } from "../../../core/kv/bytes.js";
import { KV_LIMITS } from "../../../core/kv/limits.js";
import {
  checkBulk,
  checkCacheTtl,
  refusal,
  toExpiration,
  toKey,
  toKeyBytes,
  toListLimit,
  toMetadata,
} from "../../../core/kv/rules.js";
import { fromBytes, toBytes } from "../../../core/kv/values.js";
import type { BindingContext } from "../binding-context.js";
import type { Entry, ListedEntry } from "./store.js";
import { KvStore } from "./store.js";

type GetOptions = KVGetOptions<keyof KVValueTypes> | null | undefined;
type Found = Omit<KVEntry<unknown>, "cacheStatus">;

/** Workers KV's interface and rules, over a store that opens when it is first needed. */
export class LocalNamespace implements KVNamespace {
  readonly #store: () => KvStore;

  constructor(store: () => KvStore) {
    this.#store = store;
  }

  readonly get = (async (key: string | string[], options: GetOptions) =>
    Array.isArray(key)
      ? this.#readMany(key, options, ({ value }) => value)
      : (await this.#read(key, options)).value) as KVNamespace["get"];

  readonly getWithMetadata = (async (key: string | string[], options: GetOptions) =>
    Array.isArray(key)
      ? this.#readMany(key, options, (found) => (found.value === null ? null : found))
      : {
          ...(await this.#read(key, options)),
          cacheStatus: null,
        }) as KVNamespace["getWithMetadata"];

  async put(name: string, given: unknown, options?: KVPutOptions | null): Promise<void> {
    const key = toKey("PUT", name);
    const expiration = toExpiration(options ?? {});
    const metadata = toMetadata(options?.metadata);
    // Only a stream is waited for, so that calls take effect in the order they were made.
    const value = given instanceof ReadableStream ? await drain(given) : toBytes(given);
    await this.#store().put({ key, expiration, metadata, value });
  }

  async delete(name: string): Promise<void> {
    const key = toKey("DELETE", name);
    await this.#store().delete(key);
  }

  async list<Metadata>(options?: KVListOptions | null): Promise<KVListResult<Metadata>> {
    const limit = toListLimit(options?.limit);
    const prefix = toKeyBytes("GET", String(options?.prefix ?? ""));
    const after = Buffer.from(options?.cursor ?? "", "base64");
    const entries = await this.#store().list(prefix, after, limit + 1);
    const keys = entries.slice(0, limit).map(toListedKey<Metadata>);
    const last = entries.length > limit ? entries[limit - 1] : undefined;
    return last
      ? { keys, list_complete: false, cursor: last.key.toString("base64"), cacheStatus: null }
      : { keys, list_complete: true, cacheStatus: null };
  }

  #read(name: string, options: GetOptions): Found | Promise<Found> {
    const { type, cacheTtl } = spelledOut(options);
    const key = toKey("GET", name);
    checkCacheTtl("GET", cacheTtl);
    const store = this.#store();
    return store.read(() => decode(store.get(key), type));
  }

  #readMany(
    names: string[],
    options: GetOptions,
    pick: (found: Found) => unknown,
  ): Map<string, unknown> | Promise<Map<string, unknown>> {
    const { type, cacheTtl } = spelledOut(options);
    checkBulk(names.length, type);
    checkCacheTtl("GET_BULK", cacheTtl);
    let size = 0;
    const read = (name: string): Found => {
      const entry = this.#store().get(toKey("GET_BULK", name));
      size += entry?.value.length ?? 0;
      if (size > KV_LIMITS.valueBytes) {
        throw refusal("GET_BULK", 413, "Total size of request exceeds the limit of 25MB");
      }
      try {
        return decode(entry, type);
      } catch {
        const text = "At least one of the requested keys corresponds to a non-json value";
        throw refusal("GET_BULK", 400, text);
      }
    };
    return this.#store().read(() => {
      size = 0;
      return new Map(names.map((name) => [name, pick(read(name))]));
    });
  }
}

function spelledOut(options: GetOptions): { type?: string; cacheTtl?: number } {
  return typeof options === "string" ? { type: options } : (options ?? {});
}

function decode(entry: Entry | undefined, type: string | undefined): Found {
  if (!entry) return { value: null, metadata: null };
  return { value: fromBytes(entry.value, type), metadata: JSON.parse(entry.metadata ?? "null") };
}

function toListedKey<Metadata>({ key, expiration, metadata }: ListedEntry): KVKey<Metadata> {
  return {
    name: key.toString(),
    ...(expiration !== null && { expiration }),
    ...(metadata !== null && { metadata: JSON.parse(metadata) as Metadata }),
  };
}

export const KV_FILE = "kv.db";

/** The file opens with the first read or write. */
export function openKv(context: BindingContext): KVNamespace {
  let store: KvStore | undefined;
  return new LocalNamespace(() => {
    store ??= new KvStore(context.openSqlite(KV_FILE));
    return store;
  });
}
