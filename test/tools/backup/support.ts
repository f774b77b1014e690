import { createReadStream } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { withLocalData } from "../../../dist/tools/backup/backup-local.js";
import { planLocalRestore } from "../../../dist/tools/backup/restore-local.js";
import { withUnpacked } from "../../../dist/tools/backup/unpack.js";
import { writeBackup } from "../../../dist/tools/backup/write.js";
import { atEnd, tempFolder } from "../../support/project.js";

/** Backs a platform up to a new file. */
export function backUp(platform) {
  return withLocalData(platform, async (source) => {
    const path = join(tempFolder(), "backup.tar");
    const { bytes, report } = writeBackup(source);
    await writeFile(path, bytes);
    return { path, ...report() };
  });
}

/** `meanwhile` runs between the plan and the restore, where the command would ask. */
export function restore(path: string, platform, meanwhile = () => {}, choice = {}) {
  const file = { name: "backup.tar", read: () => createReadStream(path) };
  return withUnpacked(file, platform.project.dataDir, async (backup) => {
    const { surplus, untouched, run } = await planLocalRestore(platform, backup, choice);
    await meanwhile();
    await run();
    return { surplus, untouched: untouched.map(({ name }) => name), warnings: backup.warnings };
  });
}

/** A connection like that of the sqlite3 shell, which enforces no foreign key. */
export function shell({ project }, file = "local.db") {
  const connection = new Sqlite(join(project.dataDir, file));
  atEnd(() => connection.close());
  return connection.exec("pragma foreign_keys = off; pragma synchronous = off");
}

export async function contentFile({ project, BUCKET }, key: string) {
  const { version } = await BUCKET.head(key);
  return join(project.dataDir, "objects", version.slice(0, 2), version);
}

export const keysIn = async ({ BUCKET }) => (await BUCKET.list()).objects.map(({ key }) => key);
export const textOf = async ({ BUCKET }, key: string) => (await BUCKET.get(key)).text();
