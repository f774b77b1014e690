import { type Column, type SQL, sql } from "drizzle-orm";
import { getTableConfig, type SQLiteTable } from "drizzle-orm/sqlite-core";
import { FlingError } from "../../../core/errors.js";
import { runtime } from "../../../core/runtime/host.js";
import { currentScope } from "../../../core/runtime/scope.js";
import { ensureMigrated } from "../../migrate/ensure.js";
import { SEARCH_PREFIX, searchIndexes } from "../../migrate/search-indexes.js";
import { isAlias, isColumn, isTable } from "../drizzle/entities.js";
import { type DeclaredIndex, repairIndex, updateIndex } from "./build.js";
import { Conditions } from "./conditions.js";
import { partsOf, type TextPart } from "./highlight.js";
import { wordsOf } from "./words.js";

/**
 * Options of {@link fullText}.
 * @example const search = fullText(schema.notes, [schema.notes.title], { match: "prefix" });
 */
export interface FullTextOptions {
  /**
   * What a typed word matches: a whole word (the default), the start of one, or any part of one.
   * Text without spaces, such as Chinese or Japanese, needs `"substring"`.
   */
  match?: "word" | "prefix" | "substring";
}

/**
 * What {@link fullText} gives. `text` is what a person typed, and can be anything.
 * @example const count = (search: FullText) => orm.$count(schema.notes, search.matches("cat"));
 */
export interface FullText<Searched extends Column = Column> {
  /** True of the rows that have every word, case and accents aside. Blank text matches nothing. */
  matches(text: string | null | undefined): SQL<boolean>;
  /** Sorts the best match first. It is below 0 for a match, and 0 for any other row. */
  rank(text: string | null | undefined): SQL<number>;
  /** Selects a column as parts, with the words that match set apart. */
  highlight<Chosen extends Searched>(
    column: Chosen,
    text: string | null | undefined,
  ): SQL<Chosen["_"]["notNull"] extends true ? TextPart[] : TextPart[] | null>;
}

/**
 * Makes text columns searchable. Call it at module level. flingkit builds the index after the
 * migrations, and keeps it up to date, so it needs no migration of its own.
 *
 * @example
 * const { notes } = schema;
 * const search = fullText(notes, [notes.title]);
 * const text = c.req.query("q");
 * await orm.select().from(notes).where(search.matches(text)).orderBy(search.rank(text));
 */
export function fullText<
  Table extends SQLiteTable,
  Searched extends Column & { _: { tableName: Table["_"]["name"]; dataType: "string" } },
>(
  table: Table,
  columns: readonly Searched[],
  { match = "word" }: FullTextOptions = {},
): FullText<Searched> {
  if (!["word", "prefix", "substring"].includes(match))
    throw invalid("was given an unknown `match`", 'Use "word", "prefix" or "substring".');
  const index = declare(table, columns, match === "substring");
  const conditions = new Conditions(index, match);
  return {
    matches: (text) => conditions.matches(text).mapWith(Boolean),
    rank: (text) => conditions.rank(text).mapWith(Number),
    highlight(column, text) {
      const words = [...wordsOf(text).keys()];
      return sql`${column}`.mapWith((value) => partsOf(String(value), words, match));
    },
  };
}

function declare(
  table: SQLiteTable,
  columns: readonly Column[],
  findsSubstrings: boolean,
): DeclaredIndex {
  const isOwnText = (each: unknown): boolean =>
    isColumn(each) && each.table === table && each.dataType === "string";
  const isList = Array.isArray(columns) && columns.length > 0;
  if (!isTable(table) || isAlias(table) || !isList || !columns.every(isOwnText))
    throw invalid("needs a table and its text columns", "Call fullText(notes, [notes.title]).");

  const config = getTableConfig(table);
  const keys = config.primaryKeys[0]?.columns ?? config.columns.filter(({ primary }) => primary);
  if (keys.length === 0)
    throw invalid(`needs a primary key, and ${config.name} has none`, "Add one to the schema.");

  const listed = columns.map((column) => column.name).join(", ");
  const name = `${SEARCH_PREFIX}${config.name}(${findsSubstrings ? "parts of " : ""}${listed})`;
  // Each start would find it undeclared, and drop it.
  if (currentScope().request && !searchIndexes.has(name))
    throw invalid("was first called in a request", "Call it at module level, as the app loads.");

  const index = { name, table, keys, columns, findsSubstrings };
  searchIndexes.set(name, (database, parts) => updateIndex(index, database, parts));
  runtime.prepare = ensureMigrated;
  runtime.repair = repairIndex;
  return index;
}

function invalid(problem: string, next: string): FlingError {
  return new FlingError("SEARCH_INVALID", `fullText() ${problem}.`, { next });
}
