import { withBindingFlag } from "../../core/bindings/names.js";
import { codeOf, FlingError } from "../../core/errors.js";
import { safeMessage } from "../../core/runtime/describe-error.js";
import { maskSecrets } from "../../core/runtime/log.js";
import { migratedDatabases } from "../../modules/migrate/registry.js";
import { NodePlatform } from "../../platforms/node/platform.js";
import { say } from "../output.js";
import type { Workspace } from "../workspace.js";
import { type BindingFlags, narrow, type ResourceWorkspace } from "../workspace.js";

/** More would repeat the same error, since a bad migration fails in every database. */
const FAILURES_SHOWN = 3;

/** The database that `--binding` names, or else the first and each other one that has migrations. */
export function chooseDatabases(workspace: Workspace, flags: BindingFlags): ResourceWorkspace[] {
  const { bindings } = workspace.platform;
  const names =
    flags.binding === undefined
      ? new Set([bindings.first("d1").name, ...migratedDatabases()])
      : [flags.binding];
  return [...names].map((name) => narrow(workspace, bindings.require(name, "d1")));
}

/** A failure in one database does not hold up the others. `finish` runs before any is thrown. */
export async function forEachDatabase(
  databases: readonly ResourceWorkspace[],
  work: (database: ResourceWorkspace) => Promise<void>,
  finish: () => void = () => {},
): Promise<void> {
  const failures = new Map<string, Error>();
  for (const database of databases) {
    await work(database).catch((error: Error) => failures.set(database.binding.name, error));
    // Closed to free its page cache, since there may be many.
    if (database.platform instanceof NodePlatform && !database.binding.isFirst)
      database.platform.close();
  }
  const [first] = failures.values();
  if (first && databases.length === 1) throw first;
  finish();
  if (!first) return;
  for (const [name, error] of [...failures].slice(0, FAILURES_SHOWN))
    say(maskSecrets(`${name}: ${withBindingFlag(safeMessage(error), name)}`));
  throw new FlingError(
    codeOf(first) ?? "MIGRATION_FAILED",
    `That failed for ${failures.size} of ${databases.length} databases: ${[...failures.keys()].join(", ")}.`,
    { next: "To work on one of them, add --binding and its name." },
  );
}
