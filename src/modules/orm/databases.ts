// Keeps the queries of one database, and so of one tenant, apart from those of another.
import { type D1Shaped, identityOf, isSameDatabase } from "../db/adopt.js";
import { nameOfDatabase } from "../db/db.js";
import { otherDatabase } from "./errors.js";

const randomNames = new WeakMap<object, string>();

/** A query from another database's ORM would silently run on this one. */
export function requireDatabase(what: string, built?: D1Shaped, running?: D1Shaped): void {
  if (built && running && !isSameDatabase(built, running)) throw otherDatabase(what);
}

/** Drizzle's cache knows a query by its SQL and values alone, so the key needs this too. */
export function cacheNameOf(client: D1Shaped): string {
  const name = nameOfDatabase(client);
  if (name) return name;
  const identity = identityOf(client);
  if (!randomNames.has(identity)) randomNames.set(identity, crypto.randomUUID());
  return randomNames.get(identity) as string;
}
