import type { D1Database } from "../../core/bindings/d1.js";
import { quoteName } from "../../core/sql/quote.js";
import { atOnce, type Group } from "./references.js";
import { describeTable, dumpRows } from "./rows.js";

/** Whether a group's rows, in the order of a dump, may refer to rows that come later. */
export async function refersAhead(database: D1Database, [table, another]: Group): Promise<boolean> {
  if (another) return true;
  if (!table?.keys.length) return false;
  const pairs = await database
    .prepare(
      `SELECT k.id, k."from", coalesce(k."to", (SELECT name FROM pragma_table_info(?1) WHERE pk = k.seq + 1))
       FROM pragma_foreign_key_list(?1) k WHERE k."table" = ?1 COLLATE NOCASE`,
    )
    .bind(table.name)
    .raw<[key: number, from: string, to: string | null]>();
  const { keys } = await describeTable(database, table.name);
  const placeOf = (row: string): string => `(${keys.map((key) => `${row}.${key}`)})`;
  const name = quoteName(table.name);
  for (const key of new Set(pairs.map(([id]) => id))) {
    const matches = pairs
      .filter(([id]) => id === key)
      .map(([, from, to]) => (to ? `parent.${quoteName(to)} = child.${quoteName(from)}` : "0"));
    const ahead = `SELECT 1 FROM ${name} child JOIN ${name} parent ON ${matches.join(" AND ")}
      WHERE ${placeOf("parent")} > ${placeOf("child")} LIMIT 1`;
    if (await database.prepare(ahead).first()) return true;
  }
  return false;
}

/** Yields a group's rows into tables that have no keys, and then one statement that moves them all. */
export async function* dumpTogether(database: D1Database, group: Group): AsyncGenerator<string> {
  const copies: string[] = [];
  const cleanup: string[] = [];
  for (const [at, { name, keys }] of group.entries()) {
    const held = `_fling_held_${at}`;
    const columns = (await describeTable(database, name)).columns.join(", ");
    yield `DROP TABLE IF EXISTS ${held};\nCREATE TABLE ${held} (${columns});\n`;
    yield* dumpRows(database, name, held);
    copies.push(`INSERT INTO ${quoteName(name)} (${columns}) SELECT ${columns} FROM ${held}`);
    cleanup.push(`DROP TABLE ${held}`);
    // Each parent looks for the children that wait for it, which would otherwise scan their table.
    for (const [nth, key] of keys.entries()) {
      const index = `${held}_${nth}`;
      yield `CREATE INDEX ${index} ON ${quoteName(name)} (${key.columns.map(quoteName)});\n`;
      cleanup.push(`DROP INDEX ${index}`);
    }
  }
  yield [...atOnce(copies), ...cleanup].map((sql) => `${sql};\n`).join("");
}
