// Other tools write tables in an order, and in ways, that D1 refuses. So a dump is first loaded into a
// SQLite file and dumped again, which fixes that, and finds a bad dump before production is touched.
import { join } from "node:path";
import { codeOf, FlingError } from "../../../core/errors.js";
import { withScratchFolder } from "../../../core/project/scratch.js";
import { foldName } from "../../../core/sql/ddl.js";
import { Schema } from "../../../modules/migrate/plan/schema.js";
import { countWrites, warnOfDailyRows } from "../../../platforms/remote/d1/daily-rows.js";
import type { Production } from "../../../platforms/remote/production.js";
import { databaseAsSql } from "../../import/source.js";
import { type Dump, loadDump } from "../import.js";
import { type DumpStatement, readDump } from "../read.js";
import { dropAll } from "./drop-all.js";
import type { BeforeStart } from "./ingest.js";
import { withParentsFirst } from "./reorder.js";
import { runImport, type Statements } from "./run-import.js";
import { rowsInserted, writesToLoad } from "./size.js";

export interface ImportOptions {
  readonly replaces: boolean;
  /** Called once every check and warning is past. */
  confirm?(): Promise<void>;
  readonly beforeStart?: BeforeStart;
}

/** Loads SQL into production, all or nothing. Gives the number of statements that it read. */
export function importDump(
  production: Production,
  { name, read }: { name: string; read(): AsyncIterable<DumpStatement> },
  { replaces, confirm, beforeStart }: ImportOptions,
): Promise<number> {
  return withStagingFile(production, async (file) => {
    if (replaces) {
      const total = await loadDump(file, { name, statements: read() });
      warnOfDailyRows("This import", await writesToLoad(file));
      await confirm?.();
      await replaceWith(production, file, beforeStart);
      return total;
    }
    const { total, hasDrops, droppedTables, added } = await summarize(read());
    await assertNoCascade(production, name, droppedTables);
    // SQL that builds on what production holds cannot be staged.
    const isStaged = !hasDrops && (await tryLoad(file, { name, statements: read() }));
    const writes = await (isStaged ? writesToLoad(file) : countWrites(production.DB, added));
    warnOfDailyRows("This import", writes);
    const statements = isStaged
      ? statementsOf(file)
      : withParentsFirst(production.DB, read(), `${file}-queue`);
    await confirm?.();
    await runImport(production, [], statements, beforeStart);
    return total;
  });
}

/** Puts a dump in the production database's place, all or nothing. */
export function replaceWithDumpIn(
  production: Production,
  dump: Dump,
  beforeStart: BeforeStart,
): Promise<number> {
  return withStagingFile(production, async (file) => {
    const total = await loadDump(file, dump);
    await replaceWith(production, file, beforeStart);
    return total;
  });
}

async function replaceWith(
  production: Production,
  file: string,
  beforeStart?: BeforeStart,
): Promise<void> {
  await runImport(production, await dropAll(production.DB), statementsOf(file), beforeStart);
}

interface Summary {
  total: number;
  hasDrops: boolean;
  /** By folded name. */
  readonly droppedTables: Set<string>;
  /** How many rows each table is given. */
  readonly added: Map<string, number>;
}

async function summarize(statements: AsyncIterable<DumpStatement>): Promise<Summary> {
  const found: Summary = { total: 0, hasDrops: false, droppedTables: new Set(), added: new Map() };
  for await (const { action, text } of statements) {
    found.total++;
    if (action.kind === "insert" || action.kind === "replace")
      found.added.set(action.name, (found.added.get(action.name) ?? 0) + rowsInserted(text));
    if (action.kind !== "drop") continue;
    found.hasDrops = true;
    if (action.type === "TABLE") found.droppedTables.add(foldName(action.name));
  }
  return found;
}

/** A local import has foreign keys off. D1 cannot, so there the same drop would take rows along. */
async function assertNoCascade(
  { DB }: Production,
  name: string,
  dropped: Set<string>,
): Promise<void> {
  if (dropped.size === 0) return;
  const schema = await Schema.read(DB);
  for (const table of dropped) {
    const { child } =
      schema.deleteRulesTo(table).find((each) => !dropped.has(foldName(each.child.name))) ?? {};
    if (!child) continue;
    throw new FlingError(
      "IMPORT_FAILED",
      `${name} drops ${table}, which on D1 deletes or unlinks rows of ${child.name}.`,
      { next: "Nothing was changed. Make the change in a migration, which keeps those rows." },
    );
  }
}

function statementsOf(file: string): Statements {
  return readDump(databaseAsSql(file, { keepsKeys: true }), "The database");
}

/** Runs statements that build on what production holds, all or nothing. */
export function addToProduction(
  production: Production,
  statements: Statements,
  beforeStart: BeforeStart,
): Promise<void> {
  return runImport(production, [], statements, beforeStart);
}

/** Calls `use` with a path for a SQLite file, in which a dump can be tried out. */
export function withStagingFile<T>(
  { project }: Production,
  use: (file: string) => Promise<T>,
): Promise<T> {
  return withScratchFolder("staging", (folder) => use(join(folder, "staged.db")), project.stateDir);
}

/** Loads a dump into such a file. False if SQLite refuses it. */
export async function tryLoad(file: string, dump: Dump): Promise<boolean> {
  try {
    await loadDump(file, dump);
    return true;
  } catch (error) {
    if (codeOf(error) === "IMPORT_FAILED") return false;
    throw error;
  }
}
