/** How a value can be read, and the type that each way gives. */
export interface KVValueTypes<Json = unknown> {
  text: string;
  json: Json;
  arrayBuffer: ArrayBuffer;
  stream: ReadableStream;
}

/** A way to read a value, alone or with a cache time. */
export type KVGetOptions<Type extends keyof KVValueTypes> =
  Type | { type?: Type; cacheTtl?: number };

/**
 * Options of `put`. Times are in seconds and must lie at least 60 ahead.
 * @example await kv.put("code", "4711", { expirationTtl: 600, metadata: { tries: 0 } });
 */
export interface KVPutOptions {
  expiration?: number;
  expirationTtl?: number;
  metadata?: unknown;
}

/**
 * Options of `list`.
 * @example await kv.list({ prefix: "session:", limit: 100 });
 */
export interface KVListOptions {
  limit?: number;
  prefix?: string | null;
  cursor?: string | null;
}

/**
 * One key of a listing.
 * @example
 * for (const { name, expiration } of (await kv.list()).keys) console.log(name, expiration);
 */
export interface KVKey<Metadata = unknown> {
  name: string;
  expiration?: number;
  metadata?: Metadata;
}

/**
 * A page of keys in byte order. It may be short, so loop on `list_complete`.
 * @example
 * const page = await kv.list();
 * if (!page.list_complete) await kv.list({ cursor: page.cursor });
 */
export type KVListResult<Metadata = unknown> = {
  keys: KVKey<Metadata>[];
  cacheStatus: string | null;
} & ({ list_complete: false; cursor: string } | { list_complete: true; cursor?: undefined });

/**
 * A value and its metadata; both are `null` for a missing key.
 * @example const { value, metadata } = await kv.getWithMetadata("greeting");
 */
export interface KVEntry<Value, Metadata = unknown> {
  value: Value | null;
  metadata: Metadata | null;
  cacheStatus: string | null;
}

/**
 * A key-value store with the interface of Workers KV.
 * @example const greeting = await c.env.KV.get("greeting");
 */
export interface KVNamespace {
  /** `null` for a missing or expired key. */
  get<Type extends keyof KVValueTypes = "text">(
    key: string,
    options?: KVGetOptions<Type>,
  ): Promise<KVValueTypes[Type] | null>;
  get<Json>(key: string, options: KVGetOptions<"json">): Promise<Json | null>;
  /** Up to 100 keys at once. */
  get<Type extends "text" | "json" = "text">(
    keys: string[],
    options?: KVGetOptions<Type>,
  ): Promise<Map<string, KVValueTypes[Type] | null>>;
  get<Json>(keys: string[], options: KVGetOptions<"json">): Promise<Map<string, Json | null>>;
  /** The value, and the metadata that was put with it. */
  getWithMetadata<Type extends keyof KVValueTypes = "text">(
    key: string,
    options?: KVGetOptions<Type>,
  ): Promise<KVEntry<KVValueTypes[Type]>>;
  getWithMetadata<Metadata>(
    key: string,
    options?: KVGetOptions<"text">,
  ): Promise<KVEntry<string, Metadata>>;
  getWithMetadata<Json, Metadata = unknown>(
    key: string,
    options: KVGetOptions<"json">,
  ): Promise<KVEntry<Json, Metadata>>;
  getWithMetadata<Metadata>(
    key: string,
    options: KVGetOptions<"arrayBuffer">,
  ): Promise<KVEntry<ArrayBuffer, Metadata>>;
  getWithMetadata<Metadata>(
    key: string,
    options: KVGetOptions<"stream">,
  ): Promise<KVEntry<ReadableStream, Metadata>>;
  /** Up to 100 keys at once. As on Cloudflare, a missing key's entry is `null`, whatever its type says. */
  getWithMetadata<Metadata = unknown>(
    keys: string[],
    options?: KVGetOptions<"text">,
  ): Promise<Map<string, KVEntry<string, Metadata>>>;
  getWithMetadata<Json = unknown, Metadata = unknown>(
    keys: string[],
    options?: KVGetOptions<"json">,
  ): Promise<Map<string, KVEntry<Json, Metadata>>>;
  /** Replaces the value, its metadata and its expiry. A value holds up to 25 MiB. */
  put(
    key: string,
    value: string | ArrayBuffer | ArrayBufferView | ReadableStream,
    options?: KVPutOptions,
  ): Promise<void>;
  /** A missing key is no error. */
  delete(key: string): Promise<void>;
  /** Up to 1,000 keys. */
  list<Metadata = unknown>(options?: KVListOptions): Promise<KVListResult<Metadata>>;
}
