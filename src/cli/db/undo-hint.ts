import { bookmarkAt, restoreCommand } from "../../platforms/remote/d1/time-travel.js";
import type { Production } from "../../platforms/remote/production.js";
import { say } from "../output.js";
import { repeatBinding } from "../repeat-binding.js";

/** Changes the production database wholesale, having first said how to undo that. */
export async function withUndoHint<T>(
  production: Production,
  change: () => Promise<T>,
  binding?: string,
): Promise<T> {
  const command = repeatBinding(restoreCommand(await bookmarkAt(production)), binding);
  say(`To put the database back as it is now: ${command}`);
  return change();
}

/** A running Worker remembers which tables it has seen, and only a new version looks again. */
export const RESTART_ADVICE =
  "Run `fling push` next, so that the Worker starts afresh on this database.";
