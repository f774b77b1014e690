import { existsSync, mkdirSync } from "node:fs";
import type { Project } from "../../core/project/project.js";
import { withScratchFolder } from "../../core/project/scratch.js";
import { quoteName } from "../../core/sql/quote.js";
import { readColumn } from "../../core/sql/table-shape.js";
import { isSystemTable } from "../../modules/db/system-tables.js";
import { nextUseOfName } from "../../modules/migrate/plan/rebuilds.js";
import type { Migration } from "../../modules/migrate/registry.js";
import { runMigrations } from "../../modules/migrate/run.js";
import { dropsTable, readScript } from "../../modules/migrate/script.js";
import { readStatus } from "../../modules/migrate/status.js";
import { copyDatabase } from "../../platforms/node/database/copy.js";
import { databasePath } from "../../platforms/node/database/file.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";
import { scratchPlatform } from "./scratch-platform.js";

/** What pending migrations would do. */
export interface Rehearsal {
  readonly migrations: string[];
  /** Row counts under each table's final name; null where the table does not exist. */
  readonly tables: { name: string; before: number | null; after: number | null }[];
  readonly dropped: { tables: string[]; columns: string[]; indexes: string[] };
  /** Whatever would be kept, dropped or skipped beyond the text of the files. */
  readonly notices: string[];
}

interface Inventory {
  readonly tables: Map<string, { rows: number; columns: string[] }>;
  readonly indexes: string[];
}

/** Where a rehearsal starts: a copy of a SQLite file, or an empty database after some migrations. */
export type Baseline = ({ file: string } | { applied: readonly Migration[] }) & {
  /** The database that the migrations are for. Default: the first. */
  db?: string;
};

/** Runs the pending migrations on a scratch copy, with scratch storage and KV. `inspect` sees it after. */
export function rehearse(
  project: Project,
  migrations: readonly Migration[],
  baseline: Baseline,
  inspect?: (database: Connection) => void,
): Promise<Rehearsal> {
  return withScratchFolder("rehearsal", (dataDir) =>
    rehearseIn(dataDir, project, migrations, baseline, inspect),
  );
}

async function rehearseIn(
  dataDir: string,
  project: Project,
  migrations: readonly Migration[],
  baseline: Baseline,
  inspect?: (database: Connection) => void,
): Promise<Rehearsal> {
  const app = scratchPlatform(project, dataDir, "file" in baseline);
  try {
    const platform = baseline.db === undefined ? app : app.named(baseline.db);
    if ("file" in baseline && existsSync(baseline.file)) {
      mkdirSync(platform.project.dataDir, { recursive: true });
      await copyDatabase(baseline.file, databasePath(platform.project));
    }
    const database = platform.connection;
    if ("applied" in baseline) {
      // A file that is skipped today is part of this history, if it ran.
      const applied = baseline.applied.map((each) => ({ ...each, skipped: undefined }));
      await runMigrations(platform, await readStatus(platform.DB, applied), undefined, () => {});
    }

    const statuses = await readStatus(platform.DB, migrations);
    const pending = statuses.flatMap(({ state, migration }) =>
      state === "pending" && migration ? [migration] : [],
    );
    const before = takeInventory(database);
    const notices: string[] = [];
    const notify = (notice: string): void => void notices.push(notice);
    // An empty database stands in for one that has rows.
    const foresee = (notice: string): void =>
      notify(`${notice} This applies only if there are rows.`);
    await runMigrations(
      platform,
      statuses,
      undefined,
      notify,
      "applied" in baseline ? foresee : undefined,
    );
    inspect?.(database);
    followRenames(before, pending);
    return {
      migrations: pending.map(({ name }) => name),
      ...compare(before, takeInventory(database)),
      notices,
    };
  } finally {
    app.close();
  }
}

function takeInventory(connection: Connection): Inventory {
  const names = (sql: string, ...values: string[]): string[] =>
    connection
      .prepare(sql)
      .pluck()
      .all(...values) as string[];
  const tables = names(
    "SELECT name FROM pragma_table_list WHERE type IN ('table', 'virtual') ORDER BY name",
  )
    .filter((name) => !isSystemTable(name))
    .map((name) => {
      const rows = Number(names(`SELECT count(*) FROM ${quoteName(name)}`)[0]);
      return [
        name,
        { rows, columns: names("SELECT name FROM pragma_table_xinfo(?) WHERE hidden <> 1", name) },
      ] as const;
    });
  const indexes = names("SELECT name FROM sqlite_master WHERE type = 'index' AND sql IS NOT NULL");
  return { tables: new Map(tables), indexes };
}

/** A renamed table or column is not a dropped one. */
function followRenames({ tables }: Inventory, pending: readonly Migration[]): void {
  const renameColumn = (name: string, from: string, to: string): void => {
    const table = tables.get(name);
    if (table) table.columns = table.columns.map((column) => (column === from ? to : column));
  };
  const dropped = new Set<string>();
  for (const migration of pending) {
    if (!("sql" in migration)) continue;
    const script = readScript(migration);
    for (const statement of script) {
      const { action } = statement;
      const table = tables.get(action.name ?? "");
      if (action.kind === "renameColumn") renameColumn(action.name, action.from, action.to);
      // Dropped and added again, as when a generated column becomes a plain one, it is empty.
      if (action.kind === "dropColumn") dropped.add(`${action.name}.${action.column}`);
      if (action.kind === "addColumn") {
        const { name, isGenerated } = readColumn(action.definition);
        if (dropped.has(`${action.name}.${name}`) && !isGenerated)
          renameColumn(action.name, name, `${name}'s values`);
      }
      if (action.kind !== "renameTable" || !table) continue;
      // Moved aside for a new table of its name, and then dropped, it has been rebuilt.
      const isDropped = script.some(
        (each) => dropsTable(each.action) && each.action.name === action.to,
      );
      if (isDropped && nextUseOfName(script, statement)) continue;
      tables.delete(action.name);
      tables.set(action.to, table);
    }
    for (const { table, from, to } of migration.drizzle?.renamedColumns ?? [])
      renameColumn(table, from, to);
  }
}

function compare(before: Inventory, after: Inventory): Pick<Rehearsal, "tables" | "dropped"> {
  const names = [...new Set([...before.tables.keys(), ...after.tables.keys()])].sort();
  const columns = [...before.tables].flatMap(([name, table]) => {
    const kept = after.tables.get(name)?.columns ?? table.columns;
    return table.columns
      .filter((column) => !kept.includes(column))
      .map((column) => `${name}.${column}`);
  });
  return {
    tables: names.map((name) => ({
      name,
      before: before.tables.get(name)?.rows ?? null,
      after: after.tables.get(name)?.rows ?? null,
    })),
    dropped: {
      tables: names.filter((name) => !after.tables.has(name)),
      columns,
      indexes: before.indexes.filter((name) => !after.indexes.includes(name)),
    },
  };
}
