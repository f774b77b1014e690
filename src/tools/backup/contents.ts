import { quoteName } from "../../core/sql/quote.js";
import { count } from "../../core/text/amounts.js";
import { isSystemTable } from "../../modules/db/system-tables.js";
import { isSchemaTrouble } from "../../platforms/node/database/damage.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";

/** How much of the app's own a database holds. */
export interface DatabaseSize {
  readonly tables: number;
  readonly rows: number;
}

export interface Contents {
  /** Unknown while it is a dump. */
  readonly database?: DatabaseSize;
  readonly objects: number;
  readonly kvKeys: number;
}

export function describeContents({ database, objects, kvKeys }: Contents): string {
  const first = database ? describeDatabase(database) : "the database";
  return `${first}, ${count(objects, "object")} and ${count(kvKeys, "KV key")}`;
}

export function describeDatabase({ tables, rows }: DatabaseSize): string {
  return `${count(rows, "row")} in ${count(tables, "table")}`;
}

export function measureDatabase(connection: Connection): DatabaseSize {
  const tables = tablesOf(connection).filter(({ name }) => !isSystemTable(name));
  let rows = 0;
  for (const { name } of tables) {
    const sql = `SELECT count(*) FROM ${quoteName(name)}`;
    rows += unlessUnsupported(() => connection.prepare(sql).pluck().get() as number) ?? 0;
  }
  return { tables: tables.length, rows };
}

/** A sentence for each foreign key that dangles. Only another program can have left one. */
export function danglingKeys(connection: Connection): string[] {
  const sql = "SELECT parent, count(*) FROM pragma_foreign_key_check(?) GROUP BY parent";
  return tablesOf(connection).flatMap(({ name }) => {
    const found = unlessUnsupported(() => connection.prepare(sql).raw().all(name)) ?? [];
    return (found as [string, number][]).map(
      ([parent, rows]) =>
        `${name} has ${count(rows, "row")} whose foreign key matches nothing in ${parent}.`,
    );
  });
}

function tablesOf(connection: Connection): { name: string }[] {
  const sql = `SELECT name FROM pragma_table_list WHERE schema = 'main' AND type IN ('table', 'virtual')`;
  return connection.prepare<[], { name: string }>(sql).all();
}

/** A table that cannot be queried here is saved all the same. */
function unlessUnsupported<T>(query: () => T): T | undefined {
  try {
    return query();
  } catch (error) {
    if (isSchemaTrouble(error)) return undefined;
    throw error;
  }
}
