import type { D1Database } from "../../core/bindings/d1.js";
import { foldName } from "../../core/sql/ddl.js";
import { isSkipped, type Migration } from "../../modules/migrate/registry.js";
import { readScript } from "../../modules/migrate/script.js";
import { driftError, type MigrationStatus, readStatus } from "../../modules/migrate/status.js";
import { rehearse } from "../rehearse/rehearse.js";
import type { Plan } from "./plan.js";

export interface PendingMigrations {
  readonly names: string[];
  /** Such as "the table notes" or "the column notes.title". */
  readonly drops: string[];
}

/** What the app's migrations have yet to do to a database. It writes nothing. */
export async function reviewMigrations(
  { project, migrations }: Plan,
  database: D1Database,
): Promise<PendingMigrations> {
  const statuses = await readStatus(database, migrations);
  const drift = driftError(statuses);
  if (drift) throw drift;
  const [applied, pending] = [inState(statuses, "applied"), inState(statuses, "pending")];
  if (pending.length === 0) return { names: [], drops: [] };

  const rehearsal =
    applied.length > 0
      ? await rehearse(
          project,
          migrations.filter((each) => !isSkipped(each)),
          { applied },
        )
      : undefined;
  const rehearsed = rehearsal?.dropped;
  for (const notice of rehearsal?.notices ?? []) console.warn(notice);
  const tables = new Set([
    ...(rehearsed?.tables ?? []),
    ...(await droppedByName(database, pending)),
  ]);
  return {
    names: pending.map(({ name }) => name),
    drops: [
      ...[...tables].map((name) => `the table ${name}`),
      ...(rehearsed?.columns ?? []).map((name) => `the column ${name}`),
    ],
  };
}

/** The notices of the whole history, for when there is no database to say which part is pending. */
export async function foreseeNotices({ project, migrations }: Plan): Promise<string[]> {
  const running = migrations.filter((each) => !isSkipped(each));
  return (await rehearse(project, running, { applied: [] })).notices;
}

/** Those of `names` that the database has by now. */
export async function appliedOf(
  { migrations }: Plan,
  database: D1Database,
  names: readonly string[],
): Promise<string[]> {
  if (names.length === 0) return [];
  const applied = inState(await readStatus(database, migrations), "applied");
  return names.filter((name) => applied.some((migration) => migration.name === name));
}

function inState(
  statuses: readonly MigrationStatus[],
  wanted: MigrationStatus["state"],
): Migration[] {
  return statuses.flatMap(({ state, migration }) =>
    state === wanted && migration ? [migration] : [],
  );
}

/** A rehearsal cannot see a table go that no migration made, nor one that comes back empty. */
async function droppedByName(
  database: D1Database,
  pending: readonly Migration[],
): Promise<string[]> {
  const dropped = pending.flatMap((migration) => {
    const actions = "sql" in migration ? readScript(migration).map(({ action }) => action) : [];
    // A rebuild drops a table too, and then gives its name to the copy.
    const rebuilt = actions.flatMap((action) =>
      action.kind === "renameTable" ? [action.to, action.name] : [],
    );
    return actions
      .flatMap((action) =>
        action.kind === "drop" && action.type === "TABLE" ? [foldName(action.name)] : [],
      )
      .filter((name) => !rebuilt.map(foldName).includes(name));
  });
  if (dropped.length === 0) return [];
  const tables = await database
    .prepare("SELECT name FROM sqlite_master WHERE type = 'table'")
    .raw<[string]>();
  return tables.flat().filter((name) => dropped.includes(foldName(name)));
}
