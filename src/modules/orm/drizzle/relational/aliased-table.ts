import { type Column, getTableColumns, getTableName, type Table } from "drizzle-orm";
import { COLUMNS, copyWith, hidden, IS_ALIAS, isAlias, ORIGINAL_NAME } from "../entities.js";
import type { StandIn } from "../render/part.js";

const NAME = Symbol.for("drizzle:Name");
/** Aliases follow the paths of `with`, which an app may take from a request. */
const REMEMBERED = 200;

const aliases = new WeakMap<Table, Map<string, Table>>();

/** A table under an alias. Drizzle makes proxies for each query; these copies are made once. */
export function aliasOf(table: Table, name: string): Table {
  const known = aliases.get(table) ?? new Map<string, Table>();
  const found = known.get(name);
  // An app may switch a table's name for each tenant.
  const original = hidden(table, ORIGINAL_NAME);
  if (found && hidden(found, ORIGINAL_NAME) === original) return found;

  const columns: Record<string, Column> = {};
  const alias = copyWith(table, {
    [NAME]: name,
    [ORIGINAL_NAME]: original,
    [IS_ALIAS]: true,
    [COLUMNS]: columns,
  });
  for (const [key, column] of Object.entries<Column>(getTableColumns(table))) {
    columns[key] = copyWith(column, { table: alias });
  }
  if (known.size < REMEMBERED) aliases.set(table, known.set(name, alias));
  return alias;
}

/** Makes the columns of a table mean its alias, in an expression that was written without it. */
export function standInFor(alias: Table, enclosing: readonly StandIn[]): StandIn {
  const original = hidden(alias, ORIGINAL_NAME);
  return {
    name: getTableName(alias),
    covers: ({ table }: Column) =>
      hidden(table, ORIGINAL_NAME) === original &&
      // The columns that an outer level's callback was given keep meaning that level.
      !(isAlias(table) && enclosing.some(({ name }) => name === getTableName(table))),
  };
}
