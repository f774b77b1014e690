import type { D1Database } from "../../core/bindings/d1.js";
import { quoteName, quoteText } from "../../core/sql/quote.js";
import { sha256 } from "../../core/text/sha256.js";
import {
  type ForeignEntry,
  IS_WRANGLER_LEDGER,
  LEDGERS,
  type Row,
  versionOf,
} from "./foreign-ledgers.js";
import type { Migration } from "./registry.js";

/** Of these migrations, the ones that another tool has applied, and when. */
export async function findAdoptable(
  database: D1Database,
  migrations: readonly Migration[],
): Promise<Map<Migration, string | undefined>> {
  const tables = await database
    .prepare(
      `SELECT name FROM sqlite_master WHERE name IN (${Object.keys(LEDGERS).map(quoteText)}) OR ${IS_WRANGLER_LEDGER}`,
    )
    .raw<[string]>();
  const adopted = new Map<Migration, string | undefined>();

  for (const [ledger] of tables) {
    const { results: rows } = await database
      .prepare(`SELECT * FROM ${quoteName(ledger)}`)
      .all<Row>();
    const results = Object.hasOwn(LEDGERS, ledger)
      ? (LEDGERS[ledger]?.(rows, migrations) ?? [])
      : (rows as ForeignEntry[]);
    const unclaimed = new Set(results);
    // The surest evidence first, and each entry once: two files may have the same content.
    for (const evidence of [sameName, sameTime, sameContent, sameVersion]) {
      for (const migration of migrations) {
        if (adopted.has(migration) || unclaimed.size === 0) continue;
        const entry = [...unclaimed].find(await evidence(migration));
        if (!entry) continue;
        unclaimed.delete(entry);
        adopted.set(migration, entry.applied_at ?? undefined);
      }
    }
  }
  return adopted;
}

type Test = (entry: ForeignEntry) => boolean;

function sameName({ name }: Migration): Test {
  return (entry) => {
    const theirs = entry.name?.replace(/(\/migration)?\.sql$/i, "");
    return theirs !== undefined && (theirs === name || isSameAcrossLayouts(theirs, name));
  };
}

function sameTime(migration: Migration): Test {
  const createdAt = "sql" in migration ? migration.drizzle?.createdAt : undefined;
  return (entry) => createdAt !== undefined && Number(entry.created_at) === createdAt;
}

async function sameContent(migration: Migration): Promise<Test> {
  if (!("sql" in migration)) return () => false;
  const asSaved = [migration.sql, migration.sql.replaceAll("\n", "\r\n")];
  const hashes = await Promise.all(
    asSaved.flatMap((text) => [sha256(text), sha256(`\uFEFF${text}`)]),
  );
  return (entry) => hashes.includes(entry.hash ?? "");
}

function sameVersion(migration: Migration): Test {
  const version = versionOf(migration);
  return (entry) => version !== undefined && entry.version === version;
}

/** drizzle-kit 1.0 renames `0003_title` to `20260102030405_title`. */
export function isSameAcrossLayouts(a: string, b: string): boolean {
  const [counted, timed] = a.length < b.length ? [a, b] : [b, a];
  return /^\d{4}_/.test(counted) && /^\d{14}_/.test(timed) && counted.slice(4) === timed.slice(14);
}
