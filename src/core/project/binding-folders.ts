import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Binding } from "../bindings/names.js";
import type { Project } from "./project.js";

/** Inside the data folder: a folder for each resource that is not the first of its kind. */
export const BINDINGS_FOLDER = "bindings";

/**
 * The project as one resource sees it. Its data folder is laid out like the app's own. Only the
 * first bucket can be on S3.
 */
export function projectOf(project: Project, { name, isFirst }: Binding): Project {
  if (isFirst) return project;
  const dataDir = join(project.dataDir, BINDINGS_FOLDER, name);
  return { ...project, dataDir, config: { ...project.config, storage: undefined } };
}

/** The names of the further resources that have a folder, whether or not the config lists them. */
export function folderNames(dataDir: string): string[] {
  const parent = join(dataDir, BINDINGS_FOLDER);
  return (existsSync(parent) ? readdirSync(parent) : [])
    .filter((name) => statSync(join(parent, name), { throwIfNoEntry: false })?.isDirectory())
    .sort();
}

/** The app's data folder, and that of each further resource. */
export function dataFolders(dataDir: string): string[] {
  return [dataDir, ...folderNames(dataDir).map((name) => join(dataDir, BINDINGS_FOLDER, name))];
}
