import type { D1Database } from "../../core/bindings/d1.js";
import type { Platform } from "../../core/platform.js";
import { shared } from "../../core/runtime/shared.js";
import { fromHex, toHex, utf8 } from "../../core/text/encoding.js";
import { isMissingTable, systemTables } from "../db/system-tables.js";

const TABLE = "_fling_signing_key";
const FORMATS = [
  [`CREATE TABLE ${TABLE} (id INTEGER PRIMARY KEY CHECK (id = 1), secret TEXT NOT NULL)`],
];

/** Deleting the row revokes every signature within this time, in every process and isolate. */
const CACHE_MS = 60_000;

const keys = shared("signingKeys", () => new WeakMap<Platform, { key: CryptoKey; at: number }>());

/** An HMAC in hex. The first field names the purpose, so that one signature cannot serve two. */
export async function sign(platform: Platform, fields: readonly unknown[]): Promise<string> {
  const key = (await findKey(platform)) ?? (await createKey(platform));
  return toHex(new Uint8Array(await crypto.subtle.sign("HMAC", key, utf8(JSON.stringify(fields)))));
}

/** It never writes, so a stranger's request cannot give an app a table that it does not need. */
export async function verify(
  platform: Platform,
  fields: readonly unknown[],
  signature: string,
): Promise<boolean> {
  const key = /^[\da-f]{64}$/.test(signature) && (await findKey(platform));
  if (!key) return false;
  return crypto.subtle.verify("HMAC", key, fromHex(signature), utf8(JSON.stringify(fields)));
}

async function findKey(platform: Platform): Promise<CryptoKey | undefined> {
  const cached = keys.get(platform);
  if (cached && Date.now() - cached.at < CACHE_MS) return cached.key;
  const secret = await platform.DB.prepare(`SELECT secret FROM ${TABLE}`)
    .first<string>("secret")
    .catch((error: unknown) => (isMissingTable(error) ? null : Promise.reject(error)));
  if (!secret) return undefined;
  if (!cached) await ensureTable(platform.DB);
  const key = await importKey(secret);
  keys.set(platform, { key, at: Date.now() });
  return key;
}

// Not cached: the insert may be part of a transaction that is rolled back.
async function createKey({ DB }: Platform): Promise<CryptoKey> {
  await ensureTable(DB);
  const fresh = toHex(crypto.getRandomValues(new Uint8Array(32)));
  // The loser of a race gets the winner's secret back.
  const sql = `INSERT INTO ${TABLE} VALUES (1, ?) ON CONFLICT DO UPDATE SET id = 1 RETURNING secret`;
  return importKey(String(await DB.prepare(sql).bind(fresh).first<string>("secret")));
}

// Checked each time, since the database may have been reset under a running app.
function ensureTable(database: D1Database): Promise<void> {
  return systemTables("storage", FORMATS)(database);
}

function importKey(secret: string): Promise<CryptoKey> {
  const algorithm = { name: "HMAC", hash: "SHA-256" };
  return crypto.subtle.importKey("raw", fromHex(secret), algorithm, false, ["sign", "verify"]);
}
