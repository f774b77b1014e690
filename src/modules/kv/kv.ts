import type { JSONParsed } from "hono/utils/types";
import type { $ZodType } from "zod/v4/core";
import type { KVNamespace } from "../../core/bindings/kv.js";
import type { AsZod4, Zod3Schema } from "../../core/runtime/zod.js";
import { binding } from "./binding.js";
import { cached } from "./cached.js";
import { type TypedKV, typed } from "./typed.js";

/**
 * The type of {@link kv}.
 * @example const forget = (store: KV) => store.delete("greeting");
 */
export interface KV extends KVNamespace {
  /** The keys under a prefix, as JSON values that a schema of zod 3 checks. */
  typed<Schema extends Zod3Schema>(prefix: string, schema: Schema): TypedKV<AsZod4<Schema>>;
  /**
   * The keys under a prefix, as JSON values that `schema` checks when they are written and read.
   *
   * @example
   * const sessions = kv.typed("session:", z.object({ userId: z.number() }));
   * await sessions.put(token, { userId: 7 }, { expirationTtl: 3600 });
   */
  typed<Schema extends $ZodType>(prefix: string, schema: Schema): TypedKV<Schema>;
  /**
   * The value at `key` if it is under `ttlSeconds` old, else what `compute` gives, which is stored.
   * Either way it has been through JSON. Callers that overlap share one computation: within a
   * process on Node, and within a request on Workers.
   *
   * @example
   * const total = await kv.cached("note-count", 300, () => orm.$count(schema.notes));
   */
  cached<Value>(
    key: string,
    ttlSeconds: number,
    compute: () => Value | Promise<Value>,
  ): Promise<unknown extends Value ? Value : JSONParsed<Value>>;
}

/**
 * The app's key-value store: Workers KV on Cloudflare, and on Node a SQLite file with the same
 * limits. On Cloudflare a write can take a minute to show elsewhere, so keep counters and locks
 * in `db`.
 *
 * @example
 * await kv.put("greeting", "hello", { expirationTtl: 3600 });
 */
export const kv: KV = { ...binding, typed: typed as KV["typed"], cached: cached as KV["cached"] };
