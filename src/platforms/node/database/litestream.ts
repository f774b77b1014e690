import { messageOf } from "../../../core/errors.js";
import { log } from "../../../core/runtime/log.js";
import type { Connection } from "../sqlite/connection.js";

const TABLES = "SELECT sql FROM sqlite_master WHERE type = 'table' AND name GLOB '_litestream_*'";

/**
 * Notes the tables that Litestream keeps in a database, and gives the function that makes them
 * again once its content is replaced. Without them, a running Litestream stops replicating.
 */
export function rememberLitestream(database: Connection): () => void {
  const tables = database.prepare<[], string>(TABLES).pluck().all();
  return () => {
    try {
      for (const sql of tables) database.exec(sql.replace("TABLE", "TABLE IF NOT EXISTS"));
    } catch (error) {
      // The replacement itself has happened, and must not be reported as failed.
      log.warn(`Restart Litestream, whose tables could not be kept: ${messageOf(error)}`);
    }
  };
}
