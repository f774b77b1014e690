import { quoteName } from "../../../core/sql/quote.js";
import { scan } from "../../../core/sql/tokenize.js";
import { Database } from "../../../modules/db/database.js";
import { openConnection } from "../../../platforms/node/sqlite/connection.js";
import { SqliteDriver } from "../../../platforms/node/sqlite/driver.js";
import { countWrites } from "../../../platforms/remote/d1/daily-rows.js";
import { refersAhead } from "../cycles.js";
import { parentsFirst, readLinks } from "../references.js";

/** About how many rows D1 would write to take in a SQLite file. */
export async function writesToLoad(file: string): Promise<number> {
  const connection = openConnection(file);
  try {
    // Inside a transaction, no query is sent to a child process.
    connection.exec("BEGIN");
    const tables = connection
      .prepare<[], { name: string; sql: string }>(
        "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND rootpage > 0",
      )
      .all();
    const rowsOf = (table: string): number =>
      Number(
        connection
          .prepare(`SELECT count(*) FROM ${quoteName(table)}`)
          .pluck()
          .get(),
      );
    const rows = new Map(tables.map(({ name }) => [name, rowsOf(name)]));
    const database = new Database(new SqliteDriver(connection, "node"));
    let writes = await countWrites(database, rows);
    for (const group of parentsFirst(tables.map(readLinks))) {
      if (!(await refersAhead(database, group))) continue;
      // Such rows wait in a scratch table, and each of their keys has an index while they move.
      for (const { name, keys } of group) writes += (rows.get(name) ?? 0) * (1 + keys.length);
    }
    return writes;
  } finally {
    connection.close();
  }
}

/** How many rows an INSERT lists. One that selects its rows counts as one. */
export function rowsInserted(insert: string): number {
  let rows = 1;
  let depth = 0;
  let previous = "";
  for (const { key } of scan(insert)) {
    if (key === "(" && depth++ === 0 && previous === ",") rows++;
    if (key === ")") depth--;
    previous = key;
  }
  return rows;
}
