// A wrong folder must not be read as an app without data.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { FlingError } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { DATABASE_FILE } from "../../platforms/node/database/file.js";
import { KV_FILE } from "../../platforms/node/kv/open.js";
import { DISK_INDEX } from "../../platforms/node/r2/open.js";

/** The SQLite files that hold an app's data, of those that exist. */
export function dataFiles({ dataDir }: Project): string[] {
  return [DATABASE_FILE, DISK_INDEX, KV_FILE].filter((file) => existsSync(join(dataDir, file)));
}

export function noData({ dataDir }: Project, what = "data"): FlingError {
  return new FlingError("NO_DATA", `There is no ${what} in ${dataDir}.`, {
    next: "Run the command in the app's folder, with the FLING_DIR that its server has.",
  });
}
