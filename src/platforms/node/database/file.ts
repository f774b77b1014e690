import { join } from "node:path";
import type { Project } from "../../../core/project/project.js";

export const DATABASE_FILE = "local.db";

export function databasePath({ dataDir }: Pick<Project, "dataDir">): string {
  return join(dataDir, DATABASE_FILE);
}
