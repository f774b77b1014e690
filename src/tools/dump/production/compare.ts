import type { D1Database } from "../../../core/bindings/d1.js";
import { dumpDatabase } from "../dump.js";
import { exportDatabase } from "../export.js";

/** Whether a database is seen to hold just what a SQLite file does. It reads up to the first difference. */
export async function holdsSameAs(database: D1Database, file: string): Promise<boolean> {
  const present = withText(dumpDatabase(database));
  try {
    for await (const wanted of withText(exportDatabase(file))) {
      if ((await present.next()).value !== wanted) return false;
    }
    return true;
  } catch {
    // A database that cannot be read is all the more in need of replacing.
    return false;
  }
}

/** A database that once had an AUTOINCREMENT table yields one more piece, which is empty. */
async function* withText(pieces: AsyncIterable<string>): AsyncGenerator<string> {
  for await (const piece of pieces) if (piece) yield piece;
}
