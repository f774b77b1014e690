import type { D1Database } from "../../../core/bindings/d1.js";
import { foldName } from "../../../core/sql/ddl.js";
import { quoteName } from "../../../core/sql/quote.js";
import { atOnce, type Group, parentsFirst, readLinks } from "../references.js";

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
    if (group[0]?.keys.length) statements.push(...(await breakCycle(database, group)));
    statements.push(...drop("TABLE", group));
  }
  return statements;
}

function drop(type: string, objects: readonly { name: string }[]): string[] {
  return objects.map(({ name }) => `DROP ${type} IF EXISTS ${quoteName(name)}`);
}

/** A foreign key. Its lists are JSON, with an entry for each column. */
interface Key {
  child: string;
  parent: string;
  /** The parent's columns, or nulls if the key means its primary key. */
  targets: string;
  hasRule: number;
  /** One of the child's columns that may be set to NULL, if it has one. */
  nullable: string | null;
}

/**
 * The statements after which the tables of a cycle can be dropped. As they are, none can go first,
 * and an ON DELETE rule can refuse or run too deep. So the links that have such a rule are cut where
 * they can be, one statement deletes every row, and each table gives way to one that refers to nothing.
 */
async function breakCycle(database: D1Database, group: Group): Promise<string[]> {
  const keys = await keysWithin(database, group);
  const ruled = keys.filter(({ hasRule }) => hasRule);
  const cuts = ruled.flatMap(({ child, nullable }) => {
    if (nullable === null) return [];
    const column = quoteName(nullable);
    return `UPDATE OR IGNORE ${quoteName(child)} SET ${column} = NULL WHERE ${column} IS NOT NULL`;
  });
  if (group.length === 1) return cuts;

  const uncut = group.map(({ name }) => ({
    name,
    keys: ruled
      .filter(({ child, nullable }) => child === name && nullable === null)
      .map(({ parent }) => ({ parent: foldName(parent), columns: [] })),
  }));
  const childrenFirst = parentsFirst(uncut).flat().reverse();
  return [
    ...cuts,
    ...atOnce(childrenFirst.map(({ name }) => `DELETE FROM ${quoteName(name)}`)),
    ...group.flatMap(({ name }) => [`DROP TABLE ${quoteName(name)}`, placeholder(name, keys)]),
  ];
}

async function keysWithin(database: D1Database, group: Group): Promise<Key[]> {
  const keysOf = database.prepare(
    `SELECT ?1 AS child, k."table" AS parent, json_group_array(k."to") AS targets,
       k.on_delete <> 'NO ACTION' AS hasRule, max(iif(c."notnull" OR c.pk OR c.hidden, NULL, c.name)) AS nullable
     FROM pragma_foreign_key_list(?1) k JOIN pragma_table_xinfo(?1) c ON c.name = k."from" COLLATE NOCASE
     GROUP BY k.id`,
  );
  const found = await database.batch<Key>(group.map(({ name }) => keysOf.bind(name)));
  const members = group.map(({ name }) => foldName(name));
  return found
    .flatMap(({ results }) => results)
    .filter(({ parent }) => members.includes(foldName(parent)));
}

/** A table with only what others refer to. SQLite cannot run their rules, even on no rows, without it. */
function placeholder(table: string, keys: readonly Key[]): string {
  const columns = new Set<string>();
  const constraints = new Set<string>();
  for (const { targets } of keys.filter(({ parent }) => foldName(parent) === foldName(table))) {
    const named: (string | null)[] = JSON.parse(targets);
    const names = named.map((name, at) => quoteName(foldName(name ?? `_fling_key_${at}`)));
    for (const name of names) columns.add(name);
    constraints.add(`${named[0] === null ? "PRIMARY KEY" : "UNIQUE"} (${names})`);
  }
  return `CREATE TABLE ${quoteName(table)} (${[...columns, ...constraints].join(", ")})`;
}
