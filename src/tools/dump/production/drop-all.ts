import type { D1Database } from "../../../core/bindings/d1.js";
import { foldName } from "../../../core/sql/ddl.js";
import { quoteName } from "../../../core/sql/quote.js";
import { atOnce, type Group, type Linked, parentsFirst, readLinks } from "../references.js";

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
  const drop = (type: string, chosen: readonly { name: string }[]): string[] =>
    chosen.map(({ name }) => `DROP ${type} IF EXISTS ${quoteName(name)}`);

  const statements = [
    ...drop("TRIGGER", ofKind("trigger")),
    ...drop("VIEW", ofKind("view")),
    ...drop("TABLE", ofKind("virtual")),
  ];
  for (const group of parentsFirst(ofKind("table").map(readLinks)).reverse()) {
    statements.push(...(await untangle(database, group)), ...drop("TABLE", group));
  }
  return statements;
}

interface KeyColumn {
  key: number;
  parent: string;
  name: string;
  mayBeNull: number;
}

/**
 * In a cycle, no table can go first, and an ON DELETE rule can refuse or run too deep. So the links
 * that have such a rule are cut where they can be, and one statement deletes the rows of all.
 */
async function untangle(database: D1Database, group: Group): Promise<string[]> {
  if (!group[0]?.keys.length) return [];
  const withRules = database.prepare(
    `SELECT k.id AS key, k."table" AS parent, c.name, NOT (c."notnull" OR c.pk OR c.hidden) AS mayBeNull
     FROM pragma_foreign_key_list(?1) k JOIN pragma_table_xinfo(?1) c ON c.name = k."from" COLLATE NOCASE
     WHERE k.on_delete <> 'NO ACTION'`,
  );
  const found = await database.batch<KeyColumn>(group.map(({ name }) => withRules.bind(name)));
  const members = group.map(({ name }) => foldName(name));
  const cuts: string[] = [];
  const firm = group.map(({ name }, at): Linked => {
    const inner = (found[at]?.results ?? []).filter(({ parent }) =>
      members.includes(foldName(parent)),
    );
    const loose = new Map(inner.filter((each) => each.mayBeNull).map((each) => [each.key, each]));
    for (const column of [...loose.values()].map((each) => quoteName(each.name))) {
      cuts.push(
        `UPDATE OR IGNORE ${quoteName(name)} SET ${column} = NULL WHERE ${column} IS NOT NULL`,
      );
    }
    const uncut = inner.filter(({ key }) => !loose.has(key));
    return { name, keys: uncut.map(({ parent }) => ({ parent: foldName(parent), columns: [] })) };
  });
  if (group.length === 1) return cuts;
  const childrenFirst = parentsFirst(firm).flat().reverse();
  return [...cuts, ...atOnce(childrenFirst.map(({ name }) => `DELETE FROM ${quoteName(name)}`))];
}
