import { rmSync } from "node:fs";
import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import { quoteName } from "../../core/sql/quote.js";
import { withDatabase } from "../../platforms/node/database/copy.js";
import { findDamage, isCorruption } from "../../platforms/node/database/damage.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";
import { UNEXPORTED_ROWS } from "../dump/dump.js";
import { danglingKeys, measureDatabase } from "./contents.js";
import type { DatabaseFile } from "./write.js";

/**
 * Makes a scratch copy of the database fit to leave the machine: without our keys or the remains of
 * deleted rows, and known to be sound. `original` is for errors.
 */
export async function portableCopy(scratch: string, original: string): Promise<DatabaseFile> {
  const compacted = `${scratch}.compacted`;
  const warnings: string[] = [];
  let path = compacted;
  try {
    await withDatabase(scratch, (connection) => {
      dropUnexported(connection);
      // Unlike a VACUUM in place, this keeps every rowid.
      connection.prepare("VACUUM INTO ?").run(compacted);
    });
    rmSync(scratch);
  } catch (error) {
    if (isCorruption(error)) throw corrupt(original, messageOf(error));
    if (!/^SQLITE_(ERROR|CONSTRAINT)/.test(codeOf(error) ?? "")) throw error;
    // The schema needs something that only another program has, such as a collation.
    path = scratch;
    warnings.push(`Deleted rows may be readable in this backup: ${messageOf(error)}.`);
  }
  return withDatabase(path, async (connection) => {
    const damage = await findDamage(connection);
    if (damage) throw corrupt(original, damage);
    warnings.push(...danglingKeys(connection));
    return { path, warnings, ...measureDatabase(connection) };
  });
}

function dropUnexported(connection: Connection): void {
  connection.exec("PRAGMA synchronous = OFF; PRAGMA secure_delete = ON");
  const tables = connection.prepare("SELECT name FROM sqlite_master WHERE type = 'table'").pluck();
  for (const name of tables.all() as string[]) {
    if (UNEXPORTED_ROWS.test(name)) connection.exec(`DELETE FROM ${quoteName(name)}`);
  }
}

export function corrupt(path: string, damage: string): FlingError {
  return new FlingError("DATABASE_CORRUPT", `${path} is damaged: ${damage}.`, {
    next: "No backup was written. Restore a snapshot or an earlier backup.",
  });
}
