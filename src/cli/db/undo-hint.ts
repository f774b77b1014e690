import { withBindingFlag } from "../../core/bindings/names.js";
import { currentInvocation, envFlag } from "../../core/runtime/invocation.js";
import { bookmarkAt, restoreCommand } from "../../platforms/remote/d1/time-travel.js";
import type { Production } from "../../platforms/remote/production.js";
import { say } from "../output.js";

/** Prints the command that undoes a change to the production database, then makes the change. */
export async function withUndoHint<T>(
  production: Production,
  change: () => Promise<T>,
  binding: string | undefined = currentInvocation().binding,
): Promise<T> {
  const command = withBindingFlag(restoreCommand(await bookmarkAt(production)), binding);
  say(`To put the database back as it is now: ${command}`);
  return change();
}

/** A running Worker caches which tables exist, until a new version is deployed. */
export function restartAdvice(): string {
  return `Run \`fling push${envFlag()}\` next, so that the Worker starts afresh on this database.`;
}
