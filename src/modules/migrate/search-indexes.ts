// The indexes of `fullText` are derived data, and in no migration. They make way for a migration
// that reshapes their table, and are brought up to date once all have run.
import type { D1Database } from "../../core/bindings/d1.js";
import { shared } from "../../core/runtime/shared.js";
import { foldName } from "../../core/sql/ddl.js";
import { quoteName } from "../../core/sql/quote.js";
import type { ScriptStatement } from "./script.js";

/** An index's name starts with this and ends in `)`. The names of its parts start with its own. */
export const SEARCH_PREFIX = "_fling_search_";
export const FROM_SEARCH_PARTS = `FROM sqlite_master WHERE name GLOB '${SEARCH_PREFIX}*'`;

/** A table or a trigger of an index, as the database has it. */
export interface StoredPart {
  readonly type: string;
  readonly name: string;
  readonly owner: string;
  readonly sql: string;
}

/** Makes an index agree with its declaration, given the parts that it has now. */
export type UpdateIndex = (database: D1Database, parts: readonly StoredPart[]) => Promise<void>;

/** What the app has declared, by name. */
export const searchIndexes: Map<string, UpdateIndex> = shared("searchIndexes", () => new Map());

/** The parts of each index in the database, by the index's name. */
export async function readSearchIndexes(database: D1Database): Promise<Map<string, StoredPart[]>> {
  const { results } = await database
    .prepare(`SELECT type, name, tbl_name AS owner, sql ${FROM_SEARCH_PARTS} ORDER BY rowid`)
    .all<StoredPart>();
  const indexes = new Map<string, StoredPart[]>();
  for (const part of results) {
    const name = part.name.slice(0, part.name.lastIndexOf(")") + 1);
    indexes.set(name, [...(indexes.get(name) ?? []), part]);
  }
  return indexes;
}

/** Only a caller that has loaded the whole app can tell that an index is no longer declared. */
export async function updateSearchIndexes(
  database: D1Database,
  { dropsOthers }: { dropsOthers: boolean },
): Promise<void> {
  const stored = await readSearchIndexes(database);
  for (const [name, parts] of stored)
    if (dropsOthers && !searchIndexes.has(name)) await dropParts(database, parts);
  for (const [name, update] of searchIndexes) await update(database, stored.get(name) ?? []);
}

/** The parts of the indexes whose tables these statements drop, rename or take a column from. */
export async function partsInTheWay(
  database: D1Database,
  script: readonly ScriptStatement[],
): Promise<StoredPart[]> {
  const reshaped = script.filter(({ action }) => /^(drop|rename)/.test(action.kind));
  if (reshaped.length === 0) return [];
  const isReshaped = ({ owner }: StoredPart): boolean =>
    reshaped.some(({ subject }) => subject === foldName(owner));
  const indexes = await readSearchIndexes(database);
  return [...indexes.values()].filter((parts) => parts.some(isReshaped)).flat();
}

export function dropsOf(parts: readonly StoredPart[]): string[] {
  // FTS5 makes and drops the tables whose names end in `_data` and the like.
  return parts
    .filter(({ name }) => !/_[a-z]+$/.test(name))
    .map(({ type, name }) => `DROP ${type} IF EXISTS ${quoteName(name)}`)
    .reverse();
}

export async function dropParts(database: D1Database, parts: readonly StoredPart[]): Promise<void> {
  if (parts.length > 0) await database.batch(dropsOf(parts).map((sql) => database.prepare(sql)));
}
