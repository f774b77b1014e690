import { constants, copyFileSync, mkdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { assetsNameOf } from "../../core/config/assets.js";
import { environmentDir, type Project } from "../../core/project/project.js";
import { listAssets } from "../../server/assets/files.js";
import { assetSettings } from "../../server/assets/settings.js";

export interface WranglerAssets {
  /** Relative to wrangler.json. */
  directory: string;
  binding?: string;
  run_worker_first?: true;
}

/**
 * Copies the files that Node would serve, and no others, to the folder that wrangler uploads. It is
 * beside the build, since wrangler would take an HTML or text file inside that for a module.
 */
export function stageAssets(project: Project, staged: string): WranglerAssets | undefined {
  const files = listAssets(project);
  const folder = join(environmentDir(project), staged);
  rmSync(folder, { recursive: true, force: true });
  if (files.size === 0) return undefined;
  for (const [name, file] of files) {
    const copy = join(folder, name);
    mkdirSync(dirname(copy), { recursive: true });
    copyFileSync(file, copy, constants.COPYFILE_FICLONE);
  }
  return {
    directory: `../${staged}`,
    binding: assetsNameOf(project.config),
    ...(assetSettings(project).appFirst && { run_worker_first: true }),
  };
}
