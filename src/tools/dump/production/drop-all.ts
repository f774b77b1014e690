import type { D1Database } from "../../../core/bindings/d1.js";
import { foldName } from "../../../core/sql/ddl.js";
import { quoteName } from "../../../core/sql/quote.js";

interface SchemaObject {
  kind: "trigger" | "view" | "virtual" | "table" | "shadow" | "index";
  name: string;
}

/** The statements that would empty a database, in an order that foreign keys allow. */
export async function dropAll(database: D1Database): Promise<string[]> {
  const { results: objects } = await database
    .prepare(
      `SELECT coalesce(t.type, m.type) AS kind, m.name FROM sqlite_master m
       LEFT JOIN pragma_table_list t ON m.type = 'table' AND t.name = m.name
       WHERE lower(m.name) NOT GLOB '_cf_*' AND lower(m.name) NOT GLOB 'sqlite_*'`,
    )
    .all<SchemaObject>();
  const named = (kind: SchemaObject["kind"]): string[] =>
    objects.filter((object) => object.kind === kind).map(({ name }) => name);
  const drop = (type: string, names: string[]): string[] =>
    names.map((name) => `DROP ${type} IF EXISTS ${quoteName(name)}`);
  return [
    ...drop("TRIGGER", named("trigger")),
    ...drop("VIEW", named("view")),
    ...drop("TABLE", [...named("virtual"), ...(await childrenFirst(database, named("table")))]),
    // Rows in a cycle are left owing their parents, and this is what forgives them.
    "PRAGMA defer_foreign_keys = off",
    "PRAGMA defer_foreign_keys = on",
  ];
}

/** Dropping a parent first would run its children's ON DELETE actions, which can fail. */
async function childrenFirst(database: D1Database, tables: string[]): Promise<string[]> {
  if (tables.length === 0) return [];
  const parentsOf = database.prepare("SELECT `table` AS parent FROM pragma_foreign_key_list(?)");
  const found = await database.batch<{ parent: string }>(
    tables.map((name) => parentsOf.bind(name)),
  );
  const order: string[] = [];
  const seen = new Set<string>();
  const visit = (table: string): void => {
    if (seen.has(table)) return;
    seen.add(table);
    const isChild = (_: string, at: number): boolean =>
      found[at]?.results.some(({ parent }) => foldName(parent) === foldName(table)) ?? false;
    tables.filter(isChild).forEach(visit);
    order.push(table);
  };
  tables.forEach(visit);
  return order;
}
