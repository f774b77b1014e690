import { chmodSync, mkdirSync, readdirSync, statSync } from "node:fs";
import { basename, dirname } from "node:path";
import type { Project } from "./project.js";

const OWNER_ONLY = 0o700;
const OTHERS = 0o007;
/** What flingkit keeps in the state folder, and what the root of a volume comes with. */
const OUR_ENTRY =
  /^(data|environments|(build|workerd)(-assets)?|secrets.*|fling-.*|lost\+found|\.DS_Store)$/;

type Folders = Pick<Project, "stateDir" | "dataDir">;

/**
 * Creates the state folder for its owner alone, or makes private one that everybody can read. It never
 * throws: a folder that cannot be written is reported by whatever goes on to write there.
 */
export function ensureStateFolder({ stateDir }: Folders): void {
  // `FLING_DIR` may name a folder that others need, such as a home folder.
  const isOurs = (): boolean =>
    basename(stateDir) === ".fling" || readdirSync(stateDir).every((name) => OUR_ENTRY.test(name));
  ensurePrivate(stateDir, isOurs);
}

/** Does the same for the data folder too, which is private even where its parent is shared. */
export function ensureDataFolder(project: Folders): void {
  ensureStateFolder(project);
  ensurePrivate(project.dataDir, () => true);
}

function ensurePrivate(folder: string, isOurs: () => boolean): void {
  try {
    mkdirSync(dirname(folder), { recursive: true });
    mkdirSync(folder, { recursive: true, mode: OWNER_ONLY });
    // A folder that is open to its group alone was set so on purpose, and stays as it is.
    const { mode } = statSync(folder);
    if (mode & OTHERS && isOurs()) chmodSync(folder, mode & OWNER_ONLY);
  } catch {
    // It is another user's, such as a mounted volume, or the disk is read-only.
  }
}
