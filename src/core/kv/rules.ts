// What Workers KV refuses, in its own words, since programs match on them.

import type { KVPutOptions } from "../bindings/kv.js";
import { utf8 } from "../text/encoding.js";
import { KV_LIMITS } from "./limits.js";

export type Method = "GET" | "GET_BULK" | "PUT" | "DELETE";

export function refusal(method: Method, status: number, text: string): Error {
  return new Error(`KV ${method} failed: ${status} ${text}`);
}

export function toKey(method: Method, given: unknown): Uint8Array {
  const name = String(given);
  const isDots = name === "." || name === "..";
  if (method === "GET_BULK") {
    if (name === "") throw refusal(method, 400, "Key names must not be empty");
    if (isDots)
      throw refusal(method, 400, `Illegal key name "${name}". Please use a different name.`);
  }
  if (name === "") throw new TypeError("Key name cannot be empty.");
  if (isDots) throw new TypeError(`"${name}" is not allowed as a key name.`);
  if (/\p{Cs}/u.test(name)) throw refusal(method, 400, "Could not URL-decode key name");
  return toKeyBytes(method, name);
}

export function toKeyBytes(method: Method, name: string): Uint8Array {
  const bytes = utf8(name);
  if (bytes.length <= KV_LIMITS.keyBytes) return bytes;
  const text = `UTF-8 encoded length of ${bytes.length} exceeds key length limit of ${KV_LIMITS.keyBytes}.`;
  throw refusal(method, 414, text);
}

export function checkCacheTtl(method: Method, given: unknown): void {
  const seconds = toInteger(given);
  const least = KV_LIMITS.shortestCacheTtlSeconds;
  if (seconds === undefined || seconds >= least) return;
  throw refusal(
    method,
    400,
    `Invalid cache_ttl of ${seconds}. Cache TTL must be at least ${least}.`,
  );
}

export function nowInSeconds(): number {
  return Math.floor(Date.now() / 1000);
}

/** In seconds since 1970. Of the two options, `expirationTtl` wins. */
export function toExpiration(options: KVPutOptions): number | null {
  const [time, ttl] = [options.expiration, options.expirationTtl].map(toInteger);
  const now = nowInSeconds();
  const least = KV_LIMITS.shortestTtlSeconds;
  if (ttl !== undefined) {
    if (ttl >= least) return now + ttl;
    const advice =
      ttl > 0
        ? `Expiration TTL must be at least ${least}.`
        : "Please specify integer greater than 0.";
    throw refusal("PUT", 400, `Invalid expiration_ttl of ${ttl}. ${advice}`);
  }
  if (time === undefined) return null;
  if (time >= now + least) return time;
  const advice =
    time > now
      ? `Expiration times must be at least ${least} seconds in the future.`
      : "Please specify integer greater than the current number of seconds since the UNIX epoch.";
  throw refusal("PUT", 400, `Invalid expiration of ${time}. ${advice}`);
}

export function toMetadata(given: unknown): string | null {
  if (given === undefined || given === null) return null;
  const json = JSON.stringify(given);
  const { length } = utf8(json);
  if (length <= KV_LIMITS.metadataBytes) return json;
  const text = `Metadata length of ${length} exceeds limit of ${KV_LIMITS.metadataBytes}.`;
  throw refusal("PUT", 413, text);
}

export function toListLimit(given: unknown): number {
  const limit = toInteger(given) ?? 0;
  const most = KV_LIMITS.listKeys;
  if (limit <= most) return limit > 0 ? limit : most;
  const text = `Invalid key_count_limit of ${limit}. Please specify an integer less than ${most}.`;
  throw refusal("GET", 400, text);
}

export function checkBulk(keys: number, type: string | undefined): void {
  const refuse = (text: string): Error => refusal("GET_BULK", 400, text);
  if (type && type !== "text" && type !== "json") {
    throw refuse(`"${type}" is not a valid type. Use "json" or "text"`);
  }
  if (keys > KV_LIMITS.bulkKeys) {
    throw refuse(`You can request a maximum of ${KV_LIMITS.bulkKeys} keys`);
  }
  if (keys < 1) throw refuse("You must request a minimum of 1 key");
}

/** As workerd reads a number. Milliseconds given for seconds end here. */
function toInteger(given: unknown): number | undefined {
  if (given === undefined) return undefined;
  const number = Number(given);
  if (!Number.isFinite(number)) return 0;
  const most = KV_LIMITS.largestInteger;
  if (number >= -most - 1 && number <= most) return Math.trunc(number);
  throw new TypeError(`Value out of range. Must be between ${-most - 1} and ${most} (inclusive).`);
}
