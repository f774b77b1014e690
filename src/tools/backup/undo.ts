// Before a restore changes anything, it backs up the resources that it will replace.
import { mkdirSync, readdirSync, rmSync, statSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { FlingError, messageOf } from "../../core/errors.js";
import { publishFile } from "../../core/project/durable.js";
import type { Project } from "../../core/project/project.js";
import { withPartialFile } from "../../core/project/scratch.js";
import type { Restore } from "./restore.js";
import { writeBackup } from "./write.js";

/** By age, since with a count the retries of a restore would push out the archive that matters. */
export const UNDO_DAYS = 7;

function folderOf({ dataDir }: Project): string {
  return join(dataDir, "undo");
}

/** A path that no earlier restore has used. `place` is where the data is from. */
export function undoPath(project: Project, place: string): string {
  return join(folderOf(project), `${place}-${new Date().toISOString().replace(/[-:.]/g, "")}.tar`);
}

export async function saveUndo(
  path: string,
  { withReplaced }: Restore,
  secrets?: ReadonlyMap<string, string>,
): Promise<void> {
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    await withPartialFile(dirname(path), async (partial) => {
      await withReplaced((source) =>
        writeFile(partial, writeBackup({ ...source, secrets }).bytes, { mode: 0o600, flag: "wx" }),
      );
      publishFile(partial, path);
    });
  } catch (cause) {
    throw new FlingError(
      "SNAPSHOT_FAILED",
      `Cannot save the data that the restore would replace. ${messageOf(cause).split("\n")[0]}`,
      { next: "Nothing was changed. Fix that, or add --no-undo to give that data up.", cause },
    );
  }
}

export function pruneUndo(project: Project): void {
  const folder = folderOf(project);
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return;
  const oldest = Date.now() - UNDO_DAYS * 24 * 60 * 60 * 1000;
  for (const name of readdirSync(folder).filter((each) => each.endsWith(".tar")))
    if (statSync(join(folder, name)).mtimeMs < oldest) rmSync(join(folder, name), { force: true });
}
