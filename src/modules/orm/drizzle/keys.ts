import { type Column, getTableColumns, type Table } from "drizzle-orm";
import { misspeltKey } from "../errors.js";
import { hidden, ORIGINAL_NAME } from "./entities.js";

const keysBySpelling = new WeakMap<Table, Map<string, string>>();

/**
 * Drizzle ignores a key that is no column's, so that a wider object can be spread in. One that is
 * a column's key or name but for case and underscores, as `farm_id` is for `farmId`, is refused.
 */
export function requireSpelling(table: Table, values: Record<string, unknown>): void {
  const columns = getTableColumns(table);
  const given = Object.keys(values);
  for (const [at, name] of given.entries()) {
    if (Object.hasOwn(columns, name) || values[name] === undefined) continue;
    const key = keysOf(table).get(loosely(name));
    if (key === undefined || values[key] === values[name]) continue;
    // As in `{ ...body, farmId: Number(body.farm_id) }`.
    const isOverridden = values[key] !== undefined && given.indexOf(key) > at;
    if (!isOverridden) throw misspeltKey(hidden(table, ORIGINAL_NAME), name, key);
  }
}

function keysOf(table: Table): Map<string, string> {
  let keys = keysBySpelling.get(table);
  if (!keys) {
    keys = new Map();
    for (const [key, { name }] of Object.entries<Column>(getTableColumns(table))) {
      keys.set(loosely(name), key).set(loosely(key), key);
    }
    keysBySpelling.set(table, keys);
  }
  return keys;
}

function loosely(name: string): string {
  return name.toLowerCase().replaceAll(/[-_ ]/g, "");
}
