import { withBindingFlag } from "../../core/bindings/names.js";
import { currentInvocation, envFlag } from "../../core/runtime/invocation.js";
import { bookmarkAt, restoreCommand } from "../../platforms/remote/d1/time-travel.js";
import type { Production } from "../../platforms/remote/production.js";
import { say } from "../output.js";

/** Prints the command that undoes the next change to the production database. */
export async function sayUndoHint(
  production: Production,
  binding: string | undefined = currentInvocation().binding,
): Promise<void> {
  const command = withBindingFlag(restoreCommand(await bookmarkAt(production)), binding);
  say(`To put the database back as it is now: ${command}`);
}

/** A running Worker caches which tables exist, until a new version is deployed. */
export function restartAdvice(): string {
  return `Run \`fling push${envFlag()}\` next, so that the Worker starts afresh on this database.`;
}
