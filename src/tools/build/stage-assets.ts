import { constants, copyFileSync, mkdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Project } from "../../core/project/project.js";
import { ASSETS_BINDING } from "../../platforms/workers/single-page.js";
import { listAssets } from "../../server/assets/files.js";
import { assetSettings } from "../../server/assets/settings.js";

/** Beside the build, since wrangler would take an HTML or text file inside it for a module. */
const FOLDER = "build-assets";

export interface WranglerAssets {
  /** Relative to wrangler.json. */
  directory: string;
  binding?: string;
}

/** Copies the files that Node would serve, and no others, to the folder that wrangler uploads. */
export function stageAssets(project: Project): WranglerAssets | undefined {
  const files = listAssets(project);
  const folder = join(project.stateDir, FOLDER);
  rmSync(folder, { recursive: true, force: true });
  if (files.size === 0) return undefined;
  for (const [name, file] of files) {
    const copy = join(folder, name);
    mkdirSync(dirname(copy), { recursive: true });
    copyFileSync(file, copy, constants.COPYFILE_FICLONE);
  }
  return {
    directory: `../${FOLDER}`,
    ...(assetSettings(project).spa && { binding: ASSETS_BINDING }),
  };
}
