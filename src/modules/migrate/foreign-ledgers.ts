// The tables in which other tools record what they have applied.
import type { Migration } from "./registry.js";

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

export const LEDGERS: Record<string, Reader> = {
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
export const IS_WRANGLER_LEDGER: string = `type = 'table' AND instr(replace(replace(replace(sql, ' ', ''), char(9), ''), char(10), ''), '${WRANGLER_COLUMNS}') > 0`;

/** The number that a file's name starts with, without its dashes and leading zeros. */
export function versionOf(migration: Migration): string | undefined {
  const digits = "file" in migration && /^\d+(-\d+)*/.exec(migration.name)?.[0];
  return digits ? numbered(digits).version : undefined;
}

function numbered(version: Row[string]): ForeignEntry {
  return { version: String(version).replace(/-|^0+(?=\d)/g, "") };
}
