import type { D1Database, D1PreparedStatement } from "../../core/bindings/d1.js";
import { messageOf, newerFormat } from "../../core/errors.js";
import { quoteText } from "../../core/sql/quote.js";
import { scan } from "../../core/sql/tokenize.js";
import { normalizeLineBreaks } from "../../core/text/decode.js";
import { sha256 } from "../../core/text/encoding.js";
import { defineAbort } from "../db/abort.js";
import { FORMATS_TABLE, isMissingTable, systemTables } from "../db/system-tables.js";
import { FROM_SEARCH_PARTS } from "./search-indexes.js";

const FORMAT = 1;
const ALREADY_APPLIED = defineAbort("already applied");

export interface LedgerEntry {
  readonly name: string;
  readonly appliedAt: string;
  /** Null for a function, and for a migration that Fling applied. */
  readonly checksum: string | null;
  /** Whether the database has a search index. It comes along to spare each new Worker a query. */
  readonly hasSearch?: 0 | 1;
}

const markFormat = systemTables("migrations", [[]]);

/** The ledger's entries: in one query if it is ours. It writes nothing. */
export async function readLedger(database: D1Database): Promise<LedgerEntry[]> {
  const read = (
    checksum: string,
    format: string,
  ): Promise<(LedgerEntry & { format: number | null })[]> =>
    database
      .prepare(
        `SELECT name, applied_at || '' AS appliedAt, ${checksum} AS checksum, ${format} AS format, EXISTS (SELECT 1 ${FROM_SEARCH_PARTS}) AS hasSearch FROM _migrations`,
      )
      .all<LedgerEntry & { format: number | null }>()
      .then(({ results }) => results);

  const ourFormat = `(SELECT max(version) FROM ${FORMATS_TABLE} WHERE name = 'migrations')`;
  const rows = await read("checksum", ourFormat).catch(async (error: unknown) => {
    if (/no such table: (main\.)?_migrations/.test(messageOf(error))) return [];
    if (!isMissingTable(error) && !messageOf(error).includes("no such column")) throw error;
    return read((await hasChecksums(database)) ? "checksum" : "NULL", "NULL");
  });
  const format = rows[0]?.format ?? FORMAT;
  if (format > FORMAT) throw newerFormat("The migration ledger", format, FORMAT);
  return rows;
}

/** Creates the ledger, or adds what Fling's lacks. It is safe in a race. */
export async function prepareLedger(database: D1Database): Promise<void> {
  await markFormat(database);
  if (await hasChecksums(database)) return;
  await database
    .batch([
      database.prepare(
        "CREATE TABLE IF NOT EXISTS _migrations (name TEXT PRIMARY KEY, applied_at TEXT NOT NULL)",
      ),
      database.prepare("ALTER TABLE _migrations ADD COLUMN checksum TEXT"),
    ])
    .catch(async (error: unknown) => {
      if (!(await hasChecksums(database))) throw error;
    });
}

async function hasChecksums(database: D1Database): Promise<boolean> {
  const sql = "SELECT 1 FROM pragma_table_info('_migrations') WHERE name = 'checksum'";
  return (await database.prepare(sql).first()) !== null;
}

/** An empty file's entry does not count: once the file is filled in, it has yet to run. */
function fromEntry(name: string): string {
  return `FROM _migrations WHERE name = ${quoteText(name)} AND coalesce(checksum, '') NOT IN ${NOT_APPLIED}`;
}

export async function isRecorded(database: D1Database, name: string): Promise<boolean> {
  return (await database.prepare(`SELECT 1 ${fromEntry(name)}`).first()) !== null;
}

/** Aborts its batch if the migration has been applied. */
export function unlessRecorded(name: string): string {
  return `SELECT ${ALREADY_APPLIED.raise()} ${fromEntry(name)}`;
}

/** Adds an entry, unless there is one of that name. */
export function record(
  database: D1Database,
  { name, checksum, appliedAt }: { name: string; checksum: string | null; appliedAt?: string },
): D1PreparedStatement[] {
  return [
    database
      .prepare(`DELETE FROM _migrations WHERE name = ? AND checksum IN ${NOT_APPLIED}`)
      .bind(name),
    database
      .prepare(
        `INSERT INTO _migrations (name, applied_at, checksum) SELECT ?1, coalesce(?2, datetime('now')), ?3
         WHERE NOT EXISTS (SELECT 1 FROM _migrations WHERE name = ?1)`,
      )
      .bind(name, appliedAt ?? null, checksum),
  ];
}

/** The checksum of a file with no statement yet, such as drizzle-kit's `--custom` placeholder. */
export const EMPTY = "empty";
/**
 * In place of a checksum, for a function that has begun to write and has not ended. The format stays
 * 1, since a failed push may put back a Worker of an earlier release, which must read the ledger.
 */
export const UNFINISHED = "unfinished";
const NOT_APPLIED = `('${EMPTY}', '${UNFINISHED}')`;
const FROM_UNFINISHED = `FROM _migrations WHERE name = ? AND checksum = '${UNFINISHED}'`;

/** It fails if another run has an entry, so that two cannot both write. */
export function recordUnfinished(database: D1Database, name: string): Promise<unknown> {
  return database.batch(
    [
      `DELETE FROM _migrations WHERE name = ? AND checksum = '${EMPTY}'`,
      `INSERT INTO _migrations (name, applied_at, checksum) VALUES (?, datetime('now'), '${UNFINISHED}')`,
    ].map((sql) => database.prepare(sql).bind(name)),
  );
}

export async function isUnfinished(database: D1Database, name: string): Promise<boolean> {
  return (await database.prepare(`SELECT 1 ${FROM_UNFINISHED}`).bind(name).first()) !== null;
}

/** Makes it pending again. */
export async function forgetUnfinished(database: D1Database, name: string): Promise<void> {
  await database.prepare(`DELETE ${FROM_UNFINISHED}`).bind(name).run();
}

/** SHA-256 of a migration, whatever its line endings and however its last line ends. */
export async function checksumOf(sql: string): Promise<string> {
  if (scan(sql).next().done) return EMPTY;
  return sha256(normalizeLineBreaks(sql).trimEnd());
}
