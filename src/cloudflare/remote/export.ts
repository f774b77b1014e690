import { dumpDatabase } from "../../db/dump/dump.js";
import type { Production } from "./production.js";
import { bookmarkAt } from "./time-travel.js";

/**
 * Yields production as SQL. D1's own export would stop the app meanwhile, refuses FTS5 and may
 * round large integers, so this reads through queries, which see the writes made between them.
 */
export async function* exportProduction(production: Production): AsyncGenerator<string> {
  const before = await bookmarkAt(production);
  yield* dumpDatabase(production.DB);
  if ((await bookmarkAt(production)) === before) return;
  console.warn(
    "The database may have changed while it was being read, so its tables may not agree with each other. For an exact copy, repeat this while the app is idle.",
  );
}
