import type { Target } from "../../core/platform.js";
import { foldName } from "../../core/sql/ddl.js";
import { alikeDatabases } from "../../modules/migrate/registry.js";
import { declaredSchemas } from "../../modules/orm/declared.js";
import type { PageContext } from "../context.js";
import { link, type Query } from "../links.js";
import type { Catalog, TableInfo } from "./catalog.js";

/** The table that a page's address names. */
export interface ShownTable {
  readonly catalog: Catalog;
  readonly table: TableInfo;
  readonly target: Target;
  /** The address of its list or of a page under that, with the same database, filter and order. */
  link(path: "" | "/edit" | "/delete", changes?: Query): string;
}

export async function shownTable(c: PageContext): Promise<ShownTable | undefined> {
  const catalog = c.env.catalogs.of(c.var.resource);
  const query = c.req.query();
  const table = catalog.tables().find(({ name }) => name === query.table);
  if (!table) return undefined;
  const binding = c.var.binding.name;
  return {
    catalog,
    target: c.var.resource.target,
    table: await withSchema(table, binding),
    link: (path, changes) =>
      link(`/tables/rows${path}`, { ...query, binding, row: "", done: "", ...changes }),
  };
}

export function isEditable({ isInternal, identity }: TableInfo): boolean {
  return !isInternal && identity.length > 0;
}

/** Adds what Drizzle knows, from a schema of this database or of one with the same migrations. */
async function withSchema(table: TableInfo, database: string): Promise<TableInfo> {
  // An app without a schema may have no Drizzle to import.
  if (declaredSchemas.length === 0) return table;
  const { declaredColumns } = await import("../../modules/orm/drizzle/declared-columns.js");
  const alike = alikeDatabases().find((group) => group.includes(database)) ?? [];
  const [declared] = [database, ...alike]
    .flatMap((name) => declaredSchemas.filter(({ db }) => db() === name))
    .flatMap((schema) => declaredColumns(schema, table.name) ?? []);
  const columns = table.columns.map((each) => ({ ...each, ...declared?.get(foldName(each.name)) }));
  return { ...table, columns };
}
