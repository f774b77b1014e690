// An index is an FTS5 table that keeps no text, and three triggers that fill it. Searches also name
// an empty table that is made last, so they fail, rather than miss rows, while it is being built.
import { quoteName, quoteText } from "../../../core/sql/quote.js";
import { defineAbort } from "../../db/abort.js";
import { indexedText, tokenizerOf } from "./words.js";

/** One step of a build takes a few seconds at most, of the 30 that D1 allows. */
const ROWS_IN_A_STEP = 50_000;
const BYTES_IN_A_STEP = 16_000_000;
const UNFINISHED = defineAbort("unfinished index");

/** An index, with its table's columns as the database names them. */
export interface IndexShape {
  readonly name: string;
  readonly table: string;
  readonly keys: readonly { readonly name: string; readonly type: string }[];
  readonly columns: readonly string[];
  readonly findsSubstrings: boolean;
}

export interface IndexSql {
  /** Its tables and triggers. */
  readonly parts: string[];
  /** The empty table that says it is complete. */
  readonly ready: string;
  /** The table that holds the key of the next row to index, for as long as the build lasts. */
  readonly progress: string;
  readonly start: string[];
  /** Indexes more rows. The last statement gives a row if some are left. Any caller may take a step. */
  readonly step: string[];
  readonly finish: string[];
}

/** The columns of a search's source, which an app's own cannot be taken for. */
export const FOUND = { query: "_fling_query", rank: "_fling_rank", key: "_fling_key" };

/** The subqueries through which it is searched. Views would make `drizzle-kit pull` fail. */
export function sourcesOf(name: string, keyTypes: string[]): { words: string; trigrams: string } {
  const { fts, ids, vocabulary } = tablesOf(name);
  const source = (terms: string, id: string, table: string): string => {
    const keys = keyTypes.map((_, at) => {
      const key = hasIds(keyTypes) ? `(SELECT k${at} FROM ${ids} WHERE id = ${id})` : id;
      return `${key} AS ${FOUND.key}${at}`;
    });
    return `(SELECT ${terms}, ${keys} FROM ${table} f WHERE NOT EXISTS (SELECT 1 FROM ${quoteName(name)}))`;
  };
  return {
    words: source(`f.${fts} AS ${FOUND.query}, f.rank AS ${FOUND.rank}`, "f.rowid", fts),
    trigrams: source(`f.term AS ${FOUND.query}`, "f.doc", vocabulary),
  };
}

function tablesOf(name: string): Record<"fts" | "ids" | "vocabulary", string> {
  const part = (suffix: string): string => quoteName(`${name} ${suffix}`);
  return { fts: part("index"), ids: part("ids"), vocabulary: part("vocabulary") };
}

/** FTS5 knows a row by an integer. A hidden rowid would not do, since a dump can change it. */
function hasIds(keyTypes: string[]): boolean {
  return keyTypes.join().toLowerCase() !== "integer";
}

export function sqlOfIndex(shape: IndexShape): IndexSql {
  const { name, findsSubstrings } = shape;
  const part = (suffix: string): string => quoteName(`${name} ${suffix}`);
  const { fts, ids, vocabulary } = tablesOf(name);
  const table = quoteName(shape.table);
  const keys = shape.keys.map((key) => quoteName(key.name));
  const columns = shape.columns.map(quoteName);
  const ownKeys = keys.map((_, at) => `k${at}`);
  const of = (owner: string, names: string[]): string[] => names.map((each) => `${owner}.${each}`);

  const needsIds = hasIds(shape.keys.map(({ type }) => type));
  const typedKeys = shape.keys.map(({ type }, at) => `k${at} ${type}`);

  // The last letters of a text must start a trigram too, for a search of one or two letters.
  const texts = of("r", columns).map(
    (each) => indexedText(each) + (findsSubstrings ? "||'  '" : ""),
  );
  const textColumns = columns.map((_, at) => `c${at}`);
  /** Reads the rows as they are now, so it is right whatever REPLACE or another trigger has done. */
  const indexAgain = (chosen: string): string[] => {
    const rows = `${table} r WHERE (${of("r", keys)}) IN (${chosen})`;
    const insert = `INSERT INTO ${fts} (rowid, ${textColumns}) SELECT`;
    if (!needsIds)
      return [
        `DELETE FROM ${fts} WHERE rowid IN (${chosen})`,
        `${insert} ${keys}, ${texts} FROM ${rows}`,
      ];
    const known = `FROM ${ids} WHERE (${ownKeys}) IN (${chosen})`;
    const id = `SELECT id FROM ${ids} WHERE (${ownKeys}) = (${of("r", keys)})`;
    return [
      `DELETE FROM ${fts} WHERE rowid IN (SELECT id ${known})`,
      `DELETE ${known}`,
      `INSERT INTO ${ids} (${ownKeys}) SELECT ${keys} FROM ${rows}`,
      `${insert} (${id}), ${texts} FROM ${rows}`,
    ];
  };
  const trigger = (event: string, rows: string[], when = ""): string => {
    const chosen = rows.map((row) => `SELECT ${of(row, keys)}`).join(" UNION ALL ");
    // SQLite would read the whole table to look for a composite key in a bare union.
    const body = indexAgain(rows.length > 1 ? `SELECT * FROM (${chosen})` : chosen);
    return `CREATE TRIGGER ${part(event)} AFTER ${event} ON ${table}${when} BEGIN ${body.join("; ")}; END`;
  };
  const changes = [...keys, ...columns].map(
    (each) => `OLD.${each} IS NOT NEW.${each} COLLATE BINARY`,
  );

  const ready = `CREATE TABLE ${quoteName(name)} (ready)`;
  const progress = part("progress");
  const hasKey = keys.map((key) => `${key} NOT NULL`).join(" AND ");
  const rest = `FROM ${table} WHERE ${hasKey} AND (${keys}) >= (SELECT ${ownKeys} FROM ${progress}) ORDER BY ${keys}`;
  const count = `(SELECT count FROM ${progress})`;
  const size = columns.map((each) => `ifnull(octet_length(${each}), 0)`).join(" + ");
  const starts = `SELECT sum(size) OVER (ROWS UNBOUNDED PRECEDING) - size AS start FROM (SELECT ${size} AS size ${rest} LIMIT ${ROWS_IN_A_STEP})`;
  const left = `FROM ${progress} WHERE k0 NOT NULL`;

  return {
    parts: [
      `CREATE VIRTUAL TABLE ${fts} USING fts5(${textColumns}, content='', contentless_delete=1, tokenize=${quoteText(tokenizerOf(findsSubstrings))})`,
      findsSubstrings && `CREATE VIRTUAL TABLE ${vocabulary} USING fts5vocab(${fts}, instance)`,
      needsIds && `CREATE TABLE ${ids} (id INTEGER PRIMARY KEY, ${typedKeys}, UNIQUE (${ownKeys}))`,
      trigger("INSERT", ["NEW"]),
      trigger("UPDATE", ["OLD", "NEW"], ` WHEN ${changes.join(" OR ")}`),
      trigger("DELETE", ["OLD"]),
    ].filter((sql) => sql !== false),
    ready,
    progress: `${name} progress`,
    start: [
      `CREATE TABLE ${progress} (count, ${typedKeys})`,
      `INSERT INTO ${progress} VALUES (0, ${ownKeys.map(() => "NULL")})`,
      `UPDATE ${progress} SET (${ownKeys}) = (SELECT ${keys} FROM ${table} WHERE ${hasKey} ORDER BY ${keys} LIMIT 1)`,
    ],
    step: [
      `UPDATE ${progress} SET count = (SELECT count(*) FROM (${starts}) WHERE start < ${BYTES_IN_A_STEP / (findsSubstrings ? 4 : 1)})`,
      ...indexAgain(`SELECT ${keys} ${rest} LIMIT ${count}`),
      `UPDATE ${progress} SET (${ownKeys}) = (SELECT ${keys} ${rest} LIMIT 1 OFFSET ${count})`,
      `SELECT 1 ${left}`,
    ],
    // Another caller may have started the build afresh meanwhile.
    finish: [`SELECT ${UNFINISHED.raise()} ${left}`, `DROP TABLE ${progress}`, ready],
  };
}
