// A wrong folder must not be read as an app without data.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { FlingError } from "../../core/errors.js";
import type { Project } from "../../core/project/project.js";
import { DATA_FILES } from "../../platforms/node/known-files.js";

/** The SQLite files that hold an app's data, of those that exist. */
export function dataFiles({ dataDir }: Project): string[] {
  return DATA_FILES.filter((file) => existsSync(join(dataDir, file)));
}

export function noData({ dataDir }: Project, what = "data"): FlingError {
  return new FlingError("NO_DATA", `There is no ${what} in ${dataDir}.`, {
    next: "Run the command in the app's folder, with the FLING_DIR that its server has.",
  });
}
