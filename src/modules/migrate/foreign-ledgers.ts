// The tables in which other tools record what they have applied.
import type { D1Database } from "../../core/bindings/d1.js";
import { quoteName, quoteText } from "../../core/sql/quote.js";
import { sha256 } from "../../core/text/encoding.js";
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

export type Row = Record<string, string | number | null | undefined>;

export interface ForeignEntry {
  name?: string | null;
  applied_at?: string | null;
  /** Drizzle's SHA-256 of the file, as it was saved. */
  hash?: string;
  created_at?: number | string | null;
  /** The number that the file's name starts with, as {@link versionOf} spells it. */
  version?: string;
}

type Reader = (rows: Row[], migrations: readonly Migration[]) => ForeignEntry[];

const LEDGERS: Record<string, Reader> = {
  d1_migrations: (rows) => rows as ForeignEntry[],
  __drizzle_migrations: (rows) => rows as ForeignEntry[],
  _prisma_migrations: (rows) =>
    rows
      .filter((row) => row.finished_at && !row.rolled_back_at)
      .map((row) => ({ name: String(row.migration_name) })),
  __diesel_schema_migrations: (rows) => rows.map((row) => numbered(row.version)),
  _sqlx_migrations: (rows) => rows.filter((row) => row.success).map((row) => numbered(row.version)),
  // goose starts with a version 0 of its own, and once recorded a rollback as a further row.
  goose_db_version: (rows) =>
    [...new Map(rows.map((row) => [row.version_id, row.is_applied]))]
      .filter(([version, isApplied]) => version && isApplied)
      .map(([version]) => numbered(version)),
  // dbmate lists every version. golang-migrate keeps only the latest, and whether that one failed.
  schema_migrations(rows, migrations) {
    const [first] = rows;
    if (first?.dirty === undefined) return rows.map((row) => numbered(row.version));
    const latest = Number(first.version) - (first.dirty ? 1 : 0);
    const versions = migrations.map(versionOf).filter((version) => Number(version) <= latest);
    return versions.map((version) => ({ version }));
  },
};

const WRANGLER_COLUMNS =
  "(idINTEGERPRIMARYKEYAUTOINCREMENT,nameTEXTUNIQUE,applied_atTIMESTAMPDEFAULTCURRENT_TIMESTAMPNOTNULL)";

/** A test of a row of `sqlite_master`. wrangler's `migrations_table` can give its ledger any name. */
const IS_WRANGLER_LEDGER: string = `type = 'table' AND instr(replace(replace(replace(sql, ' ', ''), char(9), ''), char(10), ''), '${WRANGLER_COLUMNS}') > 0`;

/** The number that a file's name starts with, without its dashes and leading zeros. */
function versionOf(migration: Migration): string | undefined {
  const digits = "file" in migration && /^\d+(-\d+)*/.exec(migration.name)?.[0];
  return digits ? numbered(digits).version : undefined;
}

function numbered(version: Row[string]): ForeignEntry {
  return { version: String(version).replace(/-|^0+(?=\d)/g, "") };
}
