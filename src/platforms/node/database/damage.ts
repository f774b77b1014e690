import { existsSync, renameSync, statSync } from "node:fs";
import { codeOf, FlingError, messageOf } from "../../../core/errors.js";
import { syncFile } from "../../../core/project/durable.js";
import { log } from "../../../core/runtime/log.js";
import type { Connection } from "../sqlite/connection.js";
import { copyDatabase, withDatabase } from "./copy.js";

/** How `quick_check` opens a report about the file itself, rather than about the rows in it. */
const STRUCTURAL = /^\*\*\* in database \w+ \*\*\*\s*/;

export function isCorruption(error: unknown): boolean {
  return /CORRUPT|NOTADB/.test(codeOf(error) ?? "");
}

/** A sound file can have these: a function that only another program has, a full-text index out of step. */
export function isSchemaError(error: unknown): boolean {
  return /^SQLITE_(ERROR|CORRUPT_VTAB)/.test(codeOf(error) ?? "");
}

/** What is wrong with a database's pages, if anything. A row that breaks a constraint is no damage. */
export async function findDamage(source: string | Connection): Promise<string | undefined> {
  try {
    const report = await withDatabase(source, (connection) =>
      String(connection.pragma("quick_check(1)", { simple: true })),
    );
    return STRUCTURAL.test(report) ? report.replace(STRUCTURAL, "") : undefined;
  } catch (error) {
    if (isSchemaError(error)) return undefined;
    if (isCorruption(error)) return messageOf(error instanceof FlingError ? error.cause : error);
    throw error;
  }
}

/** Keeps a damaged file under another name, and gives that. Nothing for a sound or missing one. */
export async function setAsideIfCorrupt(path: string): Promise<string | undefined> {
  if (!statSync(path, { throwIfNoEntry: false })?.size) return undefined;
  if (!(await findDamage(path))) return undefined;
  const aside = `${path}.corrupt-${Date.now()}`;
  try {
    // A copy if possible, since a running server would follow the file to its new name.
    await copyDatabase(path, aside);
    syncFile(aside);
  } catch (error) {
    if (!isCorruption(error)) throw error;
    for (const suffix of ["", "-wal", "-shm"]) {
      if (existsSync(path + suffix)) renameSync(path + suffix, aside + suffix);
    }
    log.warn(`${path} could not be opened, so it is a new file. Restart the app if it runs.`);
  }
  return aside;
}
