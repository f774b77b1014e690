import type { KVNamespace } from "../../core/bindings/kv.js";
import { FlingError, messageOf } from "../../core/errors.js";
import { KV_LIMITS } from "../../core/kv/limits.js";
import type { Platform } from "../../core/platform.js";
import { outlastClient } from "../../core/runtime/background.js";
import { withPlatform } from "../../core/runtime/host.js";
import { log } from "../../core/runtime/log.js";
import { currentScope } from "../../core/runtime/scope.js";
import { shared } from "../../core/runtime/shared.js";
import { isInTransaction } from "../db/transactions/joining.js";
import { assertKey } from "./binding.js";

/** The metadata of a cached value. KV's own expiry cannot be under a minute. */
interface CacheMetadata {
  flingCache: 1;
  freshUntil: number;
}

/** How `undefined` is stored. No JSON text is empty, so it cannot be mistaken for a value. */
const UNDEFINED = "";

const inFlight = shared("kvInFlight", () => new WeakMap<object, Map<string, Promise<string>>>());

export function cached(key: string, ttlSeconds: number, compute: () => unknown): Promise<unknown> {
  return withPlatform(async (platform) => {
    if (
      !(ttlSeconds > 0 && ttlSeconds <= KV_LIMITS.largestInteger) ||
      typeof compute !== "function"
    ) {
      const problem = "kv.cached() takes a key, a number of seconds above 0, and a function.";
      throw new FlingError("KV_ARGUMENT_INVALID", problem, {
        next: 'For example: kv.cached("rates", 300, () => fetchRates())',
      });
    }
    assertKey(key);
    // A transaction must read the database itself, and others must not get what it read.
    if (isInTransaction()) return parse(JSON.stringify(await compute()) ?? UNDEFINED);
    const flights = flightsOf(platform);
    let flight = flights.get(key);
    if (!flight) {
      flight = readThrough(platform.KV, key, ttlSeconds, compute).finally(() =>
        flights.delete(key),
      );
      flights.set(key, flight);
    }
    // Each caller parses a copy of its own.
    return parse(await flight);
  });
}

function parse(text: string): unknown {
  return text === UNDEFINED ? undefined : JSON.parse(text);
}

/** On Workers a promise dies with the request that made it, and would hang any other that waited. */
function flightsOf(platform: Platform): Map<string, Promise<string>> {
  const { request, context } = currentScope();
  const onWorkers = globalThis.navigator?.userAgent === "Cloudflare-Workers";
  const owner = (onWorkers && (request ?? context)) || platform;
  const flights = inFlight.get(owner) ?? new Map<string, Promise<string>>();
  inFlight.set(owner, flights);
  return flights;
}

async function readThrough(
  namespace: KVNamespace,
  key: string,
  ttlSeconds: number,
  compute: () => unknown,
): Promise<string> {
  const { value, metadata } = await namespace.getWithMetadata(key);
  const found = metadata as Partial<CacheMetadata> | null;
  if (value !== null && found?.flingCache === 1 && Date.now() < (found.freshUntil ?? 0))
    return value;

  // Other requests may be waiting for this.
  outlastClient();
  const text = JSON.stringify(await compute()) ?? UNDEFINED;
  const stamp: CacheMetadata = { flingCache: 1, freshUntil: Date.now() + ttlSeconds * 1000 };
  const expirationTtl = Math.max(Math.ceil(ttlSeconds), KV_LIMITS.shortestTtlSeconds);
  // Cloudflare refuses a second write to a key within a second, which a busy cache will meet.
  await namespace
    .put(key, text, { expirationTtl, metadata: stamp })
    .catch((error: unknown) => log.warn(`kv.cached() stored nothing: ${messageOf(error)}`));
  return text;
}
