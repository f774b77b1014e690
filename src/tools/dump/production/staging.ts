import { join } from "node:path";
import { codeOf } from "../../../core/errors.js";
import { withScratchFolder } from "../../../core/project/scratch.js";
import type { Production } from "../../../platforms/remote/production.js";
import { type Dump, loadDump } from "../import.js";

/** Lends `use` a path for a SQLite file, in which a dump can be tried out. */
export function withStagingFile<T>(
  { project }: Production,
  use: (file: string) => Promise<T>,
): Promise<T> {
  return withScratchFolder("staging", (folder) => use(join(folder, "staged.db")), project.stateDir);
}

/** Loads a dump into such a file. False if SQLite refuses it. */
export async function stages(file: string, dump: Dump): Promise<boolean> {
  try {
    await loadDump(file, dump);
    return true;
  } catch (error) {
    if (codeOf(error) === "IMPORT_FAILED") return false;
    throw error;
  }
}
