import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { dataFolders } from "../../core/project/binding-folders.js";
import { repeat } from "../../platforms/node/repeat.js";
import { openConnection } from "../../platforms/node/sqlite/connection.js";
import type { Service } from "./service.js";

const CHECK_MS = 5000;
/** Four times the size at which SQLite starts a log over, so that ordinary use is left alone. */
const LARGE_BYTES = 16 * 1024 * 1024;

/**
 * Gives back the disk space of one large write, such as a restore. SQLite reuses a write-ahead log
 * but only shrinks it when its last user closes the database, and a server never does.
 */
export const walService: Service = ({ platform }) => {
  const shrink = async (): Promise<void> => {
    for (const folder of dataFolders(platform.project.dataDir)) shrinkLargeLogs(folder);
  };
  return repeat("Shrinking a write-ahead log", CHECK_MS, shrink).stop;
};

/** It waits for nobody: a log that someone is reading or writing stays as it is. */
export function shrinkLargeLogs(folder: string): void {
  for (const name of existsSync(folder) ? readdirSync(folder) : []) {
    if (!name.endsWith(".db")) continue;
    const path = join(folder, name);
    if ((statSync(`${path}-wal`, { throwIfNoEntry: false })?.size ?? 0) <= LARGE_BYTES) continue;
    const connection = openConnection(path);
    try {
      connection.pragma("busy_timeout = 0");
      connection.pragma("wal_checkpoint(TRUNCATE)");
    } finally {
      connection.close();
    }
  }
}
