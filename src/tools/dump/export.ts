import { Database } from "../../modules/db/database.js";
import { openConnection } from "../../platforms/node/sqlite/connection.js";
import { SqliteDriver } from "../../platforms/node/sqlite/driver.js";
import { type DumpOptions, dumpDatabase } from "./dump.js";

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
