import { Database } from "../../db/database.js";
import { type DumpOptions, dumpDatabase } from "../../db/dump/dump.js";
import { openConnection } from "../sqlite/connection.js";
import { SqliteDriver } from "../sqlite/driver.js";

/** Yields a SQLite file as SQL, as it stood at one moment. A server can go on writing. */
export async function* exportDatabase(path: string, options?: DumpOptions): AsyncGenerator<string> {
  const connection = openConnection(path);
  try {
    connection.exec("BEGIN");
    yield* dumpDatabase(new Database(new SqliteDriver(connection, "node")), options);
  } finally {
    connection.close();
  }
}
