import { type Column, getTableName, type Table } from "drizzle-orm";
import type { D1Database } from "../../../core/bindings/d1.js";
import { FlingError, messageOf } from "../../../core/errors.js";
import type { Platform } from "../../../core/platform.js";
import { log } from "../../../core/runtime/log.js";
import { foldName } from "../../../core/sql/ddl.js";
import {
  dropParts,
  dropsOf,
  readSearchIndexes,
  SEARCH_PREFIX,
  type StoredPart,
  searchIndexes,
  updateSearchIndexes,
} from "../../migrate/search-indexes.js";
import { nameOf } from "../drizzle/names.js";
import { type IndexShape, sqlOfIndex } from "./index-sql.js";

/** How often a build starts over because another process or isolate took a step in between. */
const MOST_RACES = 5;
const RACE = /no such table|already exists|flingkit unfinished index/;

/** An index as the app declares it. */
export interface DeclaredIndex {
  readonly name: string;
  readonly table: Table;
  readonly keys: readonly Column[];
  readonly columns: readonly Column[];
  readonly findsSubstrings: boolean;
}

/** Builds the index where it is missing, unfinished or different. A database without its table has none. */
export async function updateIndex(
  index: DeclaredIndex,
  database: D1Database,
  stored: readonly StoredPart[],
): Promise<void> {
  for (let races = 0, parts = stored; ; races++) {
    const shape = await shapeIn(database, index);
    try {
      return await (shape ? build(database, shape, parts) : dropParts(database, parts));
    } catch (error) {
      if (races === MOST_RACES || !RACE.test(messageOf(error))) throw error;
      parts = (await readSearchIndexes(database)).get(index.name) ?? [];
    }
  }
}

/** The ORM's `casing` is not known here, so the table itself says how each column is spelled. */
async function shapeIn(
  database: D1Database,
  index: DeclaredIndex,
): Promise<IndexShape | undefined> {
  const table = getTableName(index.table);
  const query = database.prepare("SELECT name FROM pragma_table_xinfo(?)").bind(table);
  const present = (await query.raw<[string]>()).flat().map(foldName);
  const spell = (column: Column): string =>
    [undefined, "snake_case", "camelCase"]
      .map((casing) => nameOf(column, casing))
      .find((name) => present.includes(foldName(name))) ?? "";
  if (![...index.keys, ...index.columns].every(spell)) return undefined;
  const keys = index.keys.map((key) => ({ name: spell(key), type: key.getSQLType() }));
  return { ...index, table, keys, columns: index.columns.map(spell) };
}

async function build(
  database: D1Database,
  shape: IndexShape,
  stored: readonly StoredPart[],
): Promise<void> {
  const { parts, ready, progress, start, step, finish } = sqlOfIndex(shape);
  const has = (sql: string): boolean => stored.some((part) => part.sql === sql);
  if ([...parts, ready].every(has)) return;
  const isBegun = parts.every(has) && stored.some(({ name }) => name === progress);

  const run = async (statements: string[]): Promise<boolean> => {
    const results = await database.batch(statements.map((sql) => database.prepare(sql)));
    return Boolean(results.at(-1)?.results.length);
  };
  let hasMore = await run(isBegun ? step : [...dropsOf(stored), ...parts, ...start, ...step]);
  if (hasMore) log.warn(`Building the search index of ${shape.table}. This takes a while.`);
  while (hasMore) hasMore = await run(step);
  await run(finish);
}

/** Mends a search that found its index gone, as after a restore. For any other error it gives nothing. */
export function repairIndex({ DB }: Platform, error: unknown): Promise<void> | undefined {
  const missing = /no such table: (?:main\.)?(.*)/.exec(messageOf(error))?.[1];
  const name = [...searchIndexes.keys()].find((each) => missing?.startsWith(each));
  if (!name) return undefined;
  return updateSearchIndexes(DB, { dropsOthers: false }).then(async () => {
    if ((await readSearchIndexes(DB)).has(name)) return;
    const wanted = name.slice(SEARCH_PREFIX.length);
    throw new FlingError("SEARCH_INVALID", `This database has no ${wanted} to search.`, {
      next: "Add the table and its columns with a migration, or search the database that has them.",
    });
  });
}
