// Refuses queries that would silently use the wrong column, or a value in the wrong format: 86400
// is a day in seconds and 86 seconds in milliseconds, and SQLite copies it as it is.
import { type Column, getTableColumns, is, noopDecoder, Param, type Table } from "drizzle-orm";
import { SQLiteSelectQueryBuilderBase } from "drizzle-orm/sqlite-core";
import { labelOf, mismatchedFormats, misspeltKey } from "../errors.js";
import { hidden, isAliased, isColumn, isSql, isSubquery, ORIGINAL_NAME } from "./entities.js";
import { decoderOf, type Field, flatten } from "./fields.js";

/** Every row of a union is read as its first select says. An expression with no type may be anything. */
export function requireSameFormats(first: readonly Field[], other: readonly Field[]): void {
  for (const [at, { path, field }] of first.entries()) {
    const reading = decoderOf(field);
    const given = columnOf(other[at]?.field);
    if (!given) continue;
    if (isColumn(reading) && formatOf(reading) !== formatOf(given)) {
      throw mismatchedFormats(labelOf(reading), labelOf(given));
    }
    if (reading === noopDecoder && formatOf(given) !== undefined) {
      throw mismatchedFormats(`the field "${path.join(".")}"`, labelOf(given));
    }
  }
}

/** For a comparison or a copy, where only two units of time are sure to be a mistake. */
export function requireSameUnit(one: unknown, other: unknown): void {
  const given = columnOf(other);
  const taking = given?.dataType === "date" ? columnOf(one) : undefined;
  if (given && taking?.dataType === "date" && formatOf(taking) !== formatOf(given)) {
    throw mismatchedFormats(labelOf(taking), labelOf(given));
  }
}

/** The column whose type a field has, as `max(column)` does. */
function columnOf(field: unknown): Column | undefined {
  if (is(field, SQLiteSelectQueryBuilderBase))
    return columnOf(flatten(field._.selectedFields)[0]?.field);
  // Drizzle wraps a select that it takes for a plain value.
  if (is(field, Param)) return columnOf(field.value);
  const isField = isColumn(field) || isSql(field) || isAliased(field) || isSubquery(field);
  const decoder = isField && decoderOf(field);
  return isColumn(decoder) ? decoder : undefined;
}

/** How a column encodes its values. Plain text and numbers have no format. */
function formatOf(column: Column): unknown {
  const { dataType, columnType } = column;
  if (dataType === "date") return hidden(column, "mode");
  if (dataType === "custom") return hidden(column, "mapFrom");
  return /^SQLite(Text|Integer|Real|Numeric\w*)$/.test(columnType) ? undefined : columnType;
}

const keysBySpelling = new WeakMap<Table, Map<string, string>>();

/**
 * Drizzle ignores a key that is no column's, so that a wider object can be spread in. One that is
 * a column's key or name but for case and underscores, as `farm_id` is for `farmId`, is refused.
 */
export function refuseMisspeltKeys(table: Table, values: Record<string, unknown>): void {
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
