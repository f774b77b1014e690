import type { D1Database } from "../../core/bindings/d1.js";
import { FlingError } from "../../core/errors.js";
import type { SkipReason } from "../../core/runtime/host.js";
import { envFlag } from "../../core/runtime/invocation.js";
import { findAdoptable, isSameAcrossLayouts } from "./foreign-ledgers.js";
import {
  checksumOf,
  EMPTY,
  type LedgerEntry,
  prepareLedger,
  readLedger,
  record,
  UNFINISHED,
} from "./ledger.js";
import { compareNames } from "./order.js";
import { isSkipped, type Migration } from "./registry.js";

/** Release 0.1 ran such files, so a ledger may list one that has rightly been deleted since. */
const DOWN_NAME = /(^|\.)(down|undo|rollback)(\.|$)/i;

/** How one migration stands in one database. */
export interface MigrationStatus {
  readonly name: string;
  /** `changed` and `missing` were applied, and have since been edited or removed. An `unfinished` function has begun to write. */
  readonly state: "applied" | "pending" | "unfinished" | "changed" | "missing" | "skipped";
  readonly appliedAt?: string;
  /** Unless it is missing. */
  readonly migration?: Migration;
  /** Of the migration as it is now. */
  readonly checksum: string | null;
  /** Absent if it is pending, or if so far only another tool's ledger has it. */
  readonly entry?: LedgerEntry;
}

/** Compares migrations with a database, and keeps their order. It writes nothing. */
export async function readStatus(
  database: D1Database,
  migrations: readonly Migration[],
): Promise<MigrationStatus[]> {
  const entries = await readLedger(database);
  const checksums = await Promise.all(
    migrations.map((each) => ("sql" in each ? checksumOf(each.sql) : null)),
  );
  const known = migrations.map((migration, at) => ({
    migration,
    name: migration.name,
    checksum: checksums[at] ?? null,
  }));

  // A file that was only renamed, as by a move between drizzle-kit's layouts, must not run again.
  const unclaimed = new Map(entries.map((entry) => [entry.name, entry]));
  const matches = new Map<Migration, LedgerEntry>();
  const runnable = known.filter(({ migration }) => !isSkipped(migration));
  const matchBy = (
    items: typeof known,
    find: (item: (typeof known)[number]) => LedgerEntry | undefined,
  ): void => {
    for (const item of items) {
      const entry = matches.has(item.migration) || unclaimed.size === 0 ? undefined : find(item);
      if (entry && unclaimed.delete(entry.name)) matches.set(item.migration, entry);
    }
  };
  matchBy(runnable, ({ name }) => unclaimed.get(name));
  matchBy(runnable, ({ name }) =>
    [...unclaimed.values()].find((entry) => isSameAcrossLayouts(entry.name, name)),
  );
  // A file that is skipped now may have been applied before, and is then not missing.
  matchBy(known, ({ name }) => unclaimed.get(name));
  matchBy(runnable, ({ checksum }) =>
    [...unclaimed.values()].find(
      (entry) =>
        checksum &&
        checksum !== EMPTY &&
        entry.checksum === checksum &&
        !DOWN_NAME.test(entry.name),
    ),
  );

  // Applied ones too, so that an entry matches its own migration and not a later one with the same SQL.
  const offered = runnable.map(({ migration }) => migration);
  const adopted = offered.every((each) => matches.has(each))
    ? undefined
    : await findAdoptable(database, offered);

  const present = known.map((item): MigrationStatus => {
    const entry = matches.get(item.migration);
    if (isSkipped(item.migration))
      return { ...item, entry, appliedAt: entry?.appliedAt, state: entry ? "applied" : "skipped" };
    if (!entry) {
      return {
        ...item,
        state: adopted?.has(item.migration) ? "applied" : "pending",
        appliedAt: adopted?.get(item.migration),
      };
    }
    if (entry.checksum === UNFINISHED) return { ...item, entry, state: "unfinished" };
    if (entry.checksum === EMPTY && item.checksum && item.checksum !== EMPTY)
      return { ...item, state: "pending" };
    const isChanged =
      entry.checksum !== null && item.checksum !== null && entry.checksum !== item.checksum;
    return { ...item, entry, appliedAt: entry.appliedAt, state: isChanged ? "changed" : "applied" };
  });
  // An old function may be deleted once it has run everywhere, so only SQL can go missing.
  const absent = [...unclaimed.values()].map((entry): MigrationStatus => {
    const { name, appliedAt, checksum } = entry;
    if (checksum === UNFINISHED) return { name, entry, checksum: null, state: "unfinished" };
    const mayGo = checksum === null || checksum === EMPTY || DOWN_NAME.test(name);
    return {
      name,
      appliedAt,
      entry,
      checksum: null,
      state: mayGo ? "applied" : "missing",
    };
  });
  const byName = [...absent, ...present.filter(isLeftOut)];
  return byName.reduce(
    insertByName,
    present.filter((status) => !isLeftOut(status)),
  );
}

function isLeftOut({ migration }: MigrationStatus): boolean {
  return !migration || isSkipped(migration);
}

function insertByName(statuses: MigrationStatus[], status: MigrationStatus): MigrationStatus[] {
  const next = statuses.findIndex(({ name }) => compareNames(name, status.name) > 0);
  statuses.splice(next < 0 ? statuses.length : next, 0, status);
  return statuses;
}

export function hasDrifted({ state }: MigrationStatus): boolean {
  return state === "changed" || state === "missing";
}

export function unfinishedError(statuses: readonly MigrationStatus[]): FlingError | undefined {
  const name = statuses.find(({ state }) => state === "unfinished")?.name;
  if (name === undefined) return undefined;
  const word = /^[\w./-]+$/.test(name) ? name : `'${name.replaceAll("'", `'\\''`)}'`;
  return new FlingError(
    "MIGRATION_UNFINISHED",
    `The migration ${name} began to write, and has not finished. What it wrote stays, so it does not run again by itself.`,
    {
      next: [
        `To run it again from its start, repeating those writes: \`fling push${envFlag()} --retry ${word}\``,
        `To accept the data as it is: \`fling db migrate --prod${envFlag()} --mark-applied ${word}\``,
        "For a local database, give either option to `fling db migrate` without --prod.",
      ].join("\n"),
    },
  );
}

/** The error that names each applied migration that was edited or removed, or else an unfinished one. */
export function driftError(statuses: readonly MigrationStatus[]): FlingError | undefined {
  const lines = statuses.filter(hasDrifted).map(({ name, state, migration }) => {
    const file = migration && "file" in migration ? migration.file : undefined;
    return `  ${file ?? name} ${state === "changed" ? "was changed after it was applied" : "was applied, and is missing"}`;
  });
  if (lines.length === 0) return unfinishedError(statuses);
  return new FlingError(
    "MIGRATION_DRIFT",
    ["The migrations no longer match the database:", ...lines].join("\n"),
    {
      next:
        "Put the files back as they were, and make the change in a new migration. " +
        "Or: `fling db migrate --repair` accepts them without running anything again.",
    },
  );
}

/** Makes the ledger accept these as they are: edited, removed, or pending but in effect already. */
export async function repairLedger(
  database: D1Database,
  accepted: readonly MigrationStatus[],
): Promise<void> {
  const repairs = accepted.flatMap((status) => {
    const { state, checksum, entry } = status;
    if (!hasDrifted(status)) return record(database, status);
    return state === "changed"
      ? database
          .prepare("UPDATE _migrations SET checksum = ? WHERE name = ?")
          .bind(checksum, entry?.name)
      : database.prepare("DELETE FROM _migrations WHERE name = ?").bind(entry?.name);
  });
  await prepareLedger(database);
  await database.batch(repairs);
}

const BY_PATH = "To run one, give its path to migrate() as well.";
const EXPLANATIONS: Record<SkipReason, [why: string, next?: string]> = {
  down: ["they undo a migration"],
  unlisted: ["drizzle-kit's journal does not list them", BY_PATH],
  stray: ["they do not follow the folder's layout", BY_PATH],
  nested: ["they are in a subfolder, and not named migration.sql or up.sql", BY_PATH],
  code: ["other migrations of their names take their place"],
  absent: [
    "drizzle-kit's journal lists them but they do not exist",
    "Restore them from version control.",
  ],
};

/** One notice for each reason, naming the SQL files that were found and are not run. */
export function skipNotices(migrations: readonly (Migration | undefined)[]): string[] {
  const skipped = migrations.filter((each) => each !== undefined).filter(isSkipped);
  return Object.entries(EXPLANATIONS).flatMap(([reason, [why, next]]) => {
    const files = skipped.filter((each) => each.skipped === reason).map(({ file }) => file);
    if (files.length === 0) return [];
    return `Skipped these files, since ${why}: ${files.join(", ")}.${next ? ` ${next}` : ""}`;
  });
}

/** Names the skipped files. It throws if there is nothing else, which is surely a mistake. */
export function reportSkipped(
  statuses: readonly MigrationStatus[],
  notify: (notice: string) => void,
): void {
  const notices = skipNotices(statuses.map(({ migration }) => migration));
  if (statuses.length > 0 && statuses.every(({ state }) => state === "skipped")) {
    throw new FlingError(
      "MIGRATIONS_NOT_FOUND",
      ["migrate() found SQL files, and none of them is a migration.", ...notices].join("\n"),
      { next: "Give migrate() the folder that holds the migrations themselves." },
    );
  }
  for (const notice of notices) notify(notice);
}
