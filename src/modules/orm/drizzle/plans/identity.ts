// Short texts that are equal only for tables, or columns, which give the same SQL and the same values.
import { type Column, getTableName, type Table } from "drizzle-orm";
import { COLUMNS, hidden, isAlias, ORIGINAL_NAME, stored } from "../entities.js";

const ids = new WeakMap<object, string>();
let count = 0;

export function idOf(object: object): string {
  let id = ids.get(object);
  if (id === undefined) {
    id = `#${count++};`;
    ids.set(object, id);
  }
  return id;
}

/** Text that cannot run into what follows it. */
export function delimited(text: string): string {
  return `${text.length}:${text}`;
}

/**
 * `alias()` makes a new proxy each time, so an alias is known by its table's columns. The names
 * count for any table, since an app may switch them for each tenant.
 */
export function keyOfTable(table: Table): string {
  const names = delimited(getTableName(table)) + delimited(hidden(table, ORIGINAL_NAME));
  return isAlias(table) ? `@${idOf(stored(table, COLUMNS))}${names}` : idOf(table) + names;
}

export function keyOfColumn(column: Column): string {
  const known = ids.get(column);
  if (known) return known;
  const { table, name, keyAsName } = column;
  if (table === stored(column, "table")) return idOf(column);
  return `.${idOf(hidden(column, "config"))}${keyOfTable(table)}${keyAsName}${delimited(name)}`;
}
