import type { D1Database } from "../../../core/bindings/d1.js";
import { quoteName } from "../../../core/sql/quote.js";
import { parentsFirst, readLinks } from "../references.js";
import { untangle } from "./untangle.js";

interface SchemaObject {
  name: string;
  sql: string;
  kind: "trigger" | "view" | "virtual" | "table" | "shadow" | "index";
}

/** The statements that would empty a database. None of them leaves a foreign key broken. */
export async function dropAll(database: D1Database): Promise<string[]> {
  const { results: objects } = await database
    .prepare(
      `SELECT coalesce(t.type, m.type) AS kind, m.name, m.sql FROM sqlite_master m
       LEFT JOIN pragma_table_list t ON m.type = 'table' AND t.name = m.name
       WHERE lower(m.name) NOT GLOB '_cf_*' AND lower(m.name) NOT GLOB 'sqlite_*'`,
    )
    .all<SchemaObject>();
  const ofKind = (kind: SchemaObject["kind"]): SchemaObject[] =>
    objects.filter((object) => object.kind === kind);

  const statements = [
    ...drop("TRIGGER", ofKind("trigger")),
    ...drop("VIEW", ofKind("view")),
    ...drop("TABLE", ofKind("virtual")),
  ];
  for (const group of parentsFirst(ofKind("table").map(readLinks)).reverse()) {
    if (group[0]?.keys.length) statements.push(...(await untangle(database, group)));
    statements.push(...drop("TABLE", group));
  }
  return statements;
}

function drop(type: string, objects: readonly { name: string }[]): string[] {
  return objects.map(({ name }) => `DROP ${type} IF EXISTS ${quoteName(name)}`);
}
