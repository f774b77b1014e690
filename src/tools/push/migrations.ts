import type { D1Database } from "../../core/bindings/d1.js";
import { log } from "../../core/runtime/log.js";
import { foldName } from "../../core/sql/ddl.js";
import { isSystemTable } from "../../modules/db/system-tables.js";
import { isSkipped, type Migration } from "../../modules/migrate/registry.js";
import { labelError } from "../../modules/migrate/report.js";
import { countRows, rewritesIn } from "../../modules/migrate/rewrites.js";
import { readScript } from "../../modules/migrate/script.js";
import {
  driftError,
  type MigrationStatus,
  readStatus,
  unfinishedError,
} from "../../modules/migrate/status.js";
import {
  countWrites,
  FREE_DAILY_WRITES,
  warnOfDailyRows,
} from "../../platforms/remote/d1/daily-rows.js";
import type { Production } from "../../platforms/remote/production.js";
import { inDatabase } from "../build/migration-sets.js";
import { type Rehearsal, rehearse } from "../rehearse/rehearse.js";
import type { Plan } from "./plan.js";

/** What the app's migrations have yet to do to one database. */
export interface PendingMigrations {
  readonly db: string;
  readonly migrations: readonly Migration[];
  /** Those of `migrations` that are pending. */
  readonly names: string[];
  /** Such as "the table notes" or "the column notes.title". */
  readonly drops: string[];
  /** It has tables although no migration is on record, so the pending ones may have made them. */
  readonly isUnrecorded: boolean;
  /** The unfinished function that the operator asked to run again. */
  readonly retried?: string;
}

/** Looks at each database, and gives them in the config's order. It writes nothing. */
export async function reviewMigrations(
  { project, migrationSets }: Plan,
  production: Production,
  retry?: string,
): Promise<PendingMigrations[]> {
  const reviews: PendingMigrations[] = [];
  for (const { databases, migrations } of migrationSets) {
    // Databases with the same history need only one rehearsal.
    const rehearsals = new Map<string, Rehearsal>();
    const rehearseAfter = async (applied: Migration[], db: string): Promise<Rehearsal> => {
      const key = JSON.stringify(applied.map(({ name }) => name));
      const known = rehearsals.get(key);
      if (known) return known;
      const rehearsal = await rehearse(project, running(migrations), { applied, db });
      for (const notice of rehearsal.notices) log.warn(notice);
      rehearsals.set(key, rehearsal);
      return rehearsal;
    };
    for (const db of databases) {
      const { DB } = production.named(db);
      const review = await inDatabase(production, db, () =>
        reviewDatabase(DB, migrations, retry, (applied) => rehearseAfter(applied, db)),
      );
      reviews.push({ db, migrations, ...review });
    }
  }
  await warnOfLargeMigrations(
    reviews.map(({ db, migrations, names }) => ({
      database: production.named(db).DB,
      pending: migrations.filter(({ name }) => names.includes(name)),
    })),
  );
  const order = production.bindings.all.map(({ name }) => name);
  return reviews.sort((a, b) => order.indexOf(a.db) - order.indexOf(b.db));
}

async function reviewDatabase(
  database: D1Database,
  migrations: readonly Migration[],
  retry: string | undefined,
  rehearseAfter: (applied: Migration[]) => Promise<Rehearsal>,
): Promise<Pick<PendingMigrations, "names" | "drops" | "isUnrecorded" | "retried">> {
  const found = await readStatus(database, migrations);
  const again = found.find(
    ({ name, state, migration }) => name === retry && state === "unfinished" && migration,
  );
  const statuses = found.map((each) =>
    each === again ? { ...each, state: "pending" as const } : each,
  );
  const drift = driftError(statuses);
  if (drift) throw drift;
  const [applied, pending] = [inState(statuses, "applied"), inState(statuses, "pending")];
  if (pending.length === 0) return { names: [], drops: [], isUnrecorded: false };

  const rehearsed = applied.length > 0 ? (await rehearseAfter(applied)).dropped : undefined;
  const tables = new Set([
    ...(rehearsed?.tables ?? []),
    ...(await droppedByName(database, pending)),
  ]);
  return {
    retried: again?.name,
    names: pending.map(({ name }) => name),
    drops: [
      ...[...tables].map((name) => `the table ${name}`),
      ...(rehearsed?.columns ?? []).map((name) => `the column ${name}`),
    ],
    isUnrecorded: applied.length === 0 && (await tablesOf(database)).some(isAppTable),
  };
}

/** The notices of the whole history, for when there is no database to say which part is pending. */
export async function previewNotices({ project, migrationSets }: Plan): Promise<string[]> {
  const notices: string[] = [];
  for (const { databases, migrations } of migrationSets) {
    const baseline = { applied: [], db: databases[0] };
    notices.push(...(await rehearse(project, running(migrations), baseline)).notices);
  }
  return [...new Set(notices)];
}

/** Which of those that were pending the database has by now, and what to do about one that stopped halfway. */
export async function progressOf(
  production: Production,
  { db, migrations, names }: PendingMigrations,
): Promise<{ applied: string[]; unfinished?: string }> {
  const statuses = await readStatus(production.named(db).DB, migrations);
  const applied = inState(statuses, "applied").map(({ name }) => name);
  return {
    applied: names.filter((name) => applied.includes(name)),
    unfinished: labelError(production.named(db), unfinishedError(statuses))?.message,
  };
}

function running(migrations: readonly Migration[]): Migration[] {
  return migrations.filter((each) => !isSkipped(each));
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
  return (await tablesOf(database)).filter((name) => dropped.includes(foldName(name)));
}

async function tablesOf(database: D1Database): Promise<string[]> {
  const sql = "SELECT name FROM sqlite_master WHERE type = 'table'";
  return (await database.prepare(sql).raw<[string]>()).flat();
}

/** Another tool's ledger may be there before its first migration. */
function isAppTable(name: string): boolean {
  return !isSystemTable(name) && !/_migrations$/.test(name);
}

export interface PendingWork {
  readonly database: D1Database;
  readonly pending: readonly Migration[];
}

/** Warns if pending migrations write more rows, over all databases, than the free plan allows a day. */
export async function warnOfLargeMigrations(databases: readonly PendingWork[]): Promise<void> {
  let total = 0;
  let estimate = "about";
  for (const each of databases) {
    const { writes, isCutShort } = await estimateWrites(each);
    total += writes;
    if (isCutShort) estimate = "at least";
  }
  warnOfDailyRows("Applying the pending migrations", total, estimate);
}

async function estimateWrites({
  database,
  pending,
}: PendingWork): Promise<{ writes: number; isCutShort: boolean }> {
  const rewrites = pending.flatMap((each) => ("sql" in each ? rewritesIn(readScript(each)) : []));
  // Counting spends the day's reads, so it stops once the answer is plain.
  const most = FREE_DAILY_WRITES + 1;
  const tables = rewrites.map(({ table }) => table);
  const sizes = await countRows(database, tables, most);
  const copied = new Map<string, number>();
  let writes = 0;
  for (const { table, kind } of rewrites) {
    const rows = sizes.get(table) ?? 0;
    if (kind !== "copy") writes += rows;
    else if (rows > 0) copied.set(table, (copied.get(table) ?? 0) + rows);
  }
  writes += await countWrites(database, copied);
  return { writes, isCutShort: [...sizes.values()].includes(most) };
}
