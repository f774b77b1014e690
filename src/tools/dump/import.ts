import { join } from "node:path";
import { FlingError, messageOf } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { withScratchFolder } from "../../core/project/scratch.js";
import { quoteName } from "../../core/sql/quote.js";
import { tokenize } from "../../core/sql/tokenize.js";
import { defineAbort } from "../../modules/db/abort.js";
import { databasePath } from "../../platforms/node/database/file.js";
import { replaceDatabase, takeSnapshot } from "../../platforms/node/database/snapshots.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";
import { openConnection } from "../../platforms/node/sqlite/connection.js";
import { prepare } from "../../platforms/node/sqlite/prepare.js";
import type { DumpStatement } from "./read.js";

/** A dump being read, and its name for errors. */
export interface Dump {
  readonly name: string;
  readonly statements: AsyncIterable<DumpStatement>;
  /** How errors name a statement's line. Default: `name:line`. */
  placeOf?(line: number): string;
}

/** Adds a dump to the local database, in one transaction. Gives the number of statements. */
export async function addDump(project: Project, dump: Dump): Promise<number> {
  await takeSnapshot(project, "before-import");
  return loadDump(databasePath(project), dump);
}

/** Loads a dump by itself, and only then puts it in the local database's place. */
export function replaceWithDump(project: Project, dump: Dump): Promise<number> {
  const inFolder = async (folder: string): Promise<number> => {
    const staged = join(folder, "staged.db");
    const count = await loadDump(staged, dump);
    await replaceDatabase(project, staged, "before-import");
    return count;
  };
  // Beside the database, since the system's temporary folder may be too small for it.
  return withScratchFolder("import", inFolder, project.dataDir);
}

/** Runs a dump on a SQLite file. If anything fails, or a foreign key dangles, none of it stays. */
export async function loadDump(path: string, dump: Dump): Promise<number> {
  const { name, statements, placeOf = (line) => `${name}:${line}` } = dump;
  const connection = openConnection(path);
  try {
    // `sqlite3 .dump` writes virtual tables straight into the schema and their storage.
    connection.unsafeMode(true).exec("PRAGMA foreign_keys = off; BEGIN IMMEDIATE");
    const counters = readCounters(connection);
    let count = 0;
    for await (const { text, action, line } of statements) {
      const isInternal = /^sqlite_(master|schema|sequence)$/i.test(action.name ?? "");
      try {
        if (isInternal) connection.pragma("writable_schema = on");
        run(connection, text);
        if (isInternal) connection.pragma("writable_schema = off");
      } catch (cause) {
        const problem = INCOMPLETE.detailOf(cause) ?? `${placeOf(line)}: ${messageOf(cause)}`;
        throw importFailure(problem, cause);
      }
      count++;
    }
    checkSchema(connection, name);
    mergeCounters(connection, counters);
    const orphan = findOrphan(connection);
    if (orphan) throw importFailure(`After ${name}, ${orphan}`);
    connection.exec("COMMIT");
    return count;
  } finally {
    // Closing rolls back whatever is still open.
    connection.close();
  }
}

function run(connection: Connection, sql: string): void {
  try {
    connection.exec(sql);
  } catch (error) {
    // D1 and the sqlite3 shell read "text" in double quotes, so their dumps can hold some.
    if (!messageOf(error).includes("should this be a string literal")) throw error;
    prepare({ connection, sql, tokens: tokenize(sql) }).native.run();
  }
}

type Counter = [table: string, seq: bigint];

function readCounters(connection: Connection): Counter[] {
  if (!connection.prepare("SELECT 1 FROM sqlite_master WHERE name = 'sqlite_sequence'").get())
    return [];
  return connection
    .prepare("SELECT name, max(seq) FROM sqlite_sequence GROUP BY name")
    .safeIntegers()
    .raw()
    .all() as Counter[];
}

/** Other tools' dumps wipe the AUTOINCREMENT counters, or leave two for a table. Keep the highest. */
function mergeCounters(connection: Connection, before: Counter[]): void {
  const highest = new Map<string, bigint>();
  for (const [table, seq] of [...before, ...readCounters(connection)]) {
    if (seq >= (highest.get(table) ?? seq)) highest.set(table, seq);
  }
  if (highest.size === 0) return;
  connection.exec("DELETE FROM sqlite_sequence");
  for (const counter of highest)
    connection.prepare("INSERT INTO sqlite_sequence VALUES (?, ?)").run(counter);
}

/** A dump may write to `sqlite_master` itself, and SQLite takes whatever it puts there. */
function checkSchema(connection: Connection, name: string): void {
  try {
    // Read it afresh, as the next connection will.
    connection.pragma("writable_schema = reset");
    connection.prepare("SELECT count(*) FROM sqlite_master").get();
  } catch (cause) {
    throw importFailure(`After ${name}, the database would not open: ${messageOf(cause)}`, cause);
  }
}

function importFailure(problem: string, cause?: unknown): FlingError {
  return new FlingError("IMPORT_FAILED", `${problem}.`, {
    next: "Nothing was changed. Fix the file and import it again.",
    cause,
  });
}

/** Aborts an import that did not store all that it was given. Its detail says what is missing. */
export const INCOMPLETE = defineAbort("incomplete import");

/** Describes the first row that refers to nothing, if there is one. */
function findOrphan(connection: Connection): string | undefined {
  const orphan = connection.prepare("SELECT * FROM pragma_foreign_key_check").safeIntegers().raw();
  const [table, rowid, parent, key] = (orphan.get() ?? []) as [string?, bigint?, string?, bigint?];
  if (table === undefined) return undefined;
  const problem = `rows of ${table} would refer to rows of ${parent} that do not exist`;
  if (rowid === null) return problem;

  const columns = connection
    .prepare("SELECT `from` FROM pragma_foreign_key_list(?) WHERE id = ?")
    .pluck()
    .all(table, key) as string[];
  const shown = columns.map((column) => `substr(quote(${quoteName(column)}), 1, 60)`);
  const values = connection
    .prepare(`SELECT ${shown} FROM ${quoteName(table)} WHERE _rowid_ = ?`)
    .raw()
    .get(rowid) as string[] | undefined;
  return `${problem}, such as the one with ${columns.map((column, at) => `${column} = ${values?.[at]}`).join(" and ")}`;
}
