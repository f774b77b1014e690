import type {
  KVEntry,
  KVListOptions,
  KVListResult,
  KVNamespace,
  KVPutOptions,
} from "../../core/bindings/kv.js";
import { FlingError } from "../../core/errors.js";
import { checkBulk, toExpiration, toKey, toListLimit, toMetadata } from "../../core/kv/rules.js";
import { fromBytes, toBytes } from "../../core/kv/values.js";
import { mapConcurrently } from "../../core/runtime/concurrently.js";
import { log } from "../../core/runtime/log.js";
import { readAll } from "../../core/streams.js";
import { count } from "../../core/text/amounts.js";
import { fromUtf8 } from "../../core/text/encoding.js";
import { PageGuard } from "../s3/page-guard.js";
import { type CloudflareApi, unlessMissing } from "./api/client.js";
import type { KeysQuery, KvWrite, KvWriteResult, ListedKey } from "./api/shapes.js";

/** The API refuses to list fewer. */
const SMALLEST_PAGE = 10;

const FREE_DAILY_WRITES = 1000;

/** Warns if a restore of this many keys is over the free plan's daily limit. */
export function warnOfDailyKeys(keys: number): void {
  if (keys <= FREE_DAILY_WRITES) return;
  log.warn(
    `This restore writes up to ${count(keys, "KV key")}, and Cloudflare's free plan allows ${count(FREE_DAILY_WRITES, "write")} a day. On that plan it will stop there, and the app cannot write to KV until 00:00 UTC. Run it again then, and it goes on.`,
  );
}

type GetOptions = string | { type?: string } | undefined;

/** A KV namespace over the REST API. */
export function remoteKv(api: CloudflareApi, id: string): KVNamespace {
  const path = `/storage/kv/namespaces/${id}`;
  const pages = new PageGuard("CLOUDFLARE_FAILED");
  const pathOf = (part: string, key: string): string =>
    `${path}/${part}/${encodeURIComponent(fromUtf8(toKey("GET", key)))}`;

  const getOne = async (key: string, options: GetOptions): Promise<unknown> => {
    const reply = await unlessMissing(api.open(pathOf("values", key)));
    return reply ? fromBytes(await readAll(reply.body), typeOf(options)) : null;
  };

  const namespace = {
    async get(keys: string | string[], options: GetOptions): Promise<unknown> {
      if (!Array.isArray(keys)) return getOne(keys, options);
      checkBulk(keys.length, typeOf(options));
      const values = await mapConcurrently(keys, 8, (key) => getOne(key, options));
      return new Map(keys.map((key, at) => [key, values[at]]));
    },

    async getWithMetadata(key: string, options: GetOptions): Promise<KVEntry<unknown>> {
      const [value, metadata] = await Promise.all([
        getOne(key, options),
        api.find(pathOf("metadata", key)),
      ]);
      return { value, metadata: metadata ?? null, cacheStatus: null };
    },

    // The bulk form is the one that takes bytes, metadata and an expiry together as plain JSON.
    async put(key: string, value: unknown, options: KVPutOptions = {}): Promise<void> {
      const bytes = toBytes(value instanceof ReadableStream ? await readAll(value) : value);
      const expiration = toExpiration(options) ?? undefined;
      const entry: KvWrite = {
        key: fromUtf8(toKey("PUT", key)),
        value: Buffer.from(bytes).toString("base64"),
        base64: true,
        metadata: JSON.parse(toMetadata(options.metadata) ?? "null") ?? undefined,
        ...(options.expirationTtl ? { expiration_ttl: options.expirationTtl } : { expiration }),
      };
      const result = await api.call<KvWriteResult | null>(`${path}/bulk`, {
        method: "PUT",
        json: [entry],
      });
      if (result?.unsuccessful_keys?.length) {
        throw new FlingError("CLOUDFLARE_FAILED", `KV did not store ${JSON.stringify(key)}.`, {
          next: "Try again in a few minutes.",
        });
      }
    },

    async delete(key: string): Promise<void> {
      await api.call(pathOf("values", key), { method: "DELETE" });
    },

    async list({ prefix, cursor, limit }: KVListOptions = {}): Promise<KVListResult> {
      const query: KeysQuery = {
        prefix: prefix ?? undefined,
        cursor: cursor ?? undefined,
        limit: Math.max(toListLimit(limit), SMALLEST_PAGE),
      };
      const { result: keys, result_info: info } = await api.envelope<ListedKey[]>(`${path}/keys`, {
        query,
      });
      pages.check(query.cursor, {
        firstKey: keys[0]?.name,
        cursor: info?.cursor,
        isTruncated: false,
      });
      return info?.cursor
        ? { keys, cacheStatus: null, list_complete: false, cursor: info.cursor }
        : { keys, cacheStatus: null, list_complete: true };
    },
  };
  return namespace as KVNamespace;
}

function typeOf(options: GetOptions): string | undefined {
  return typeof options === "string" ? options : options?.type;
}
