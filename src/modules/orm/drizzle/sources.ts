import {
  aliasedTableColumn,
  getTableColumns,
  getTableName,
  type SQL,
  type Table,
} from "drizzle-orm";
import {
  hidden,
  isColumn,
  isSubquery,
  isTable,
  isView,
  ORIGINAL_NAME,
  stored,
  VIEW_CONFIG,
} from "./entities.js";
import {
  distinctNames,
  type Field,
  fieldsOfSubquery,
  flatten,
  type NameOf,
  place,
} from "./fields.js";

/** What follows FROM or JOIN: a table, a view, a subquery or raw SQL. */
export type Source = object;

interface ViewConfig {
  readonly name: string;
  readonly originalName: string;
  readonly selectedFields: object;
}

/** For the SQL behind a subquery's named field: that subquery's name. */
export const subqueryOfField = new WeakMap<SQL, string>();

/** The name by which a query refers to a source. Raw SQL has none. */
export function nameOfSource(source: Source): string | undefined {
  if (isTable(source)) return getTableName(source);
  if (isSubquery(source)) return source._.alias;
  return isView(source) ? hidden<ViewConfig>(source, VIEW_CONFIG).name : undefined;
}

/** The database's own name for a table or a view, whatever its alias. */
export function originalNameOf(source: Source): string | undefined {
  if (isView(source)) return hidden<ViewConfig>(source, VIEW_CONFIG).originalName;
  return isTable(source) ? hidden(source, ORIGINAL_NAME) : undefined;
}

/** Drizzle leaves the selection of `alias(view)` pointing at the view. This gives it its own. */
export function withOwnFields(source: Source): Source {
  if (!isView(source)) return source;
  const config = hidden<ViewConfig>(source, VIEW_CONFIG);
  if (config.name === config.originalName) return source;
  const selectedFields = {};
  for (const { path, field } of flatten(config.selectedFields)) {
    place(selectedFields, path, isColumn(field) ? aliasedTableColumn(field, config.name) : field);
  }
  return new Proxy(source, {
    get: (view, key) => (key === VIEW_CONFIG ? { ...config, selectedFields } : hidden(view, key)),
  });
}

/** A source's columns, each with its name in SQL. Empty where the schema does not say. */
export function columnsOfSource(source: Source | undefined, nameOf: NameOf): Field[] {
  const fields = source ? fieldsOf(source) : [];
  const names = distinctNames(fields, nameOf);
  return fields.map((field, at) => ({ ...field, as: names[at] }));
}

/** Whether a source has a column of this name, or `undefined` if the schema does not say. */
export function hasColumn(
  source: Source | undefined,
  name: string,
  nameOf: NameOf,
): boolean | undefined {
  const columns = columnsOfSource(source, nameOf);
  if (columns.length === 0) return undefined;
  return columns.some(({ as }) => as?.toLowerCase() === name.toLowerCase());
}

function fieldsOf(source: Source): Field[] {
  if (isTable(source)) return flatten(getTableColumns(source as Table));
  if (isSubquery(source)) return fieldsOfSubquery(source);
  if (!isView(source)) return [];
  return flatten(stored<ViewConfig>(source, VIEW_CONFIG).selectedFields, stored);
}
