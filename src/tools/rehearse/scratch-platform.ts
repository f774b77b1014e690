import { existsSync, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import type { Binding } from "../../core/bindings/names.js";
import { projectOf } from "../../core/project/binding-folders.js";
import type { Project } from "../../core/project/project.js";
import { DATABASE_FILE, databasePath } from "../../platforms/node/database/file.js";
import { NodePlatform } from "../../platforms/node/platform.js";
import { openConnection } from "../../platforms/node/sqlite/connection.js";

/**
 * The app's platform on a scratch folder. With `copiesData`, a database that a migration turns to
 * starts as a copy of the local one. Buckets and namespaces start empty.
 */
export function scratchPlatform(real: Project, dataDir: string, copiesData: boolean): NodePlatform {
  const scratch = { ...real, dataDir, config: { ...real.config, storage: undefined } };
  const beforeOpen = (file: string, further?: Binding): void => {
    const pathIn = (app: Project): string => databasePath(further ? projectOf(app, further) : app);
    if (copiesData && file === DATABASE_FILE) copyOnce(pathIn(real), pathIn(scratch));
  };
  return new NodePlatform(scratch, {
    durable: false,
    rehearses: true,
    isScratch: true,
    beforeOpen,
  });
}

function copyOnce(from: string, to: string): void {
  if (existsSync(to) || !existsSync(from)) return;
  mkdirSync(dirname(to), { recursive: true });
  const source = openConnection(from);
  try {
    source.prepare("VACUUM INTO ?").run(to);
  } finally {
    source.close();
  }
}
