// Finding a resource in the data folder, and what to say when that fails.
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Binding } from "../../core/bindings/names.js";
import { codeOf, FlingError, messageOf } from "../../core/errors.js";
import { projectOf } from "../../core/project/binding-folders.js";
import type { Project } from "../../core/project/project.js";
import { DATA_FILES, FILE_OF } from "../../platforms/node/known-files.js";
import { NodePlatform } from "../../platforms/node/platform.js";

const DISK_FAILURE = /^(ENOSPC|EDQUOT|EFBIG|EROFS|EACCES|SQLITE_(FULL|IOERR|CANTOPEN|READONLY))/;

/** The SQLite file of a resource, in an app's data folder. */
export function fileOf(app: Project, binding: Binding): string {
  return join(projectOf(app, binding).dataDir, FILE_OF[binding.kind]);
}

/** Like `named`, but the config need not list the resource. Close it unless it is `app`. */
export function openLocalResource(app: NodePlatform, binding: Binding): NodePlatform {
  if (binding.isFirst && app.bindings.has(binding)) return app;
  const { durable } = app.options;
  const own = projectOf(app.project, binding);
  const config = { ...own.config, bindings: undefined };
  return new NodePlatform({ ...own, config }, { durable, secrets: app.secrets });
}

export async function withLocalResource<T>(
  app: NodePlatform,
  binding: Binding,
  use: (resource: NodePlatform) => Promise<T>,
): Promise<T> {
  const resource = openLocalResource(app, binding);
  try {
    return await use(resource);
  } finally {
    if (resource !== app) resource.close();
  }
}

/** So that a wrong folder is not read as an app without data. */
export function assertHasDataFiles(project: Project): void {
  if (!DATA_FILES.some((file) => existsSync(join(project.dataDir, file)))) throw noData(project);
}

export function noData({ dataDir }: Project, what = "data"): FlingError {
  return new FlingError("NO_DATA", `There is no ${what} in ${dataDir}.`, {
    next: "Run the command in the app's folder, with the FLING_DIR that its server has.",
  });
}

/** For a `catch`: says where a full or read-only disk stopped work that had changed nothing yet. */
export function explainDiskFailure(folder: string): (cause: unknown) => never {
  return (cause) => {
    if (!DISK_FAILURE.test(codeOf(cause) ?? "")) throw cause;
    throw new FlingError("CANNOT_WRITE", `Cannot work in ${folder}: ${messageOf(cause)}.`, {
      next: "Nothing was changed. Check that the folder is writable, and has room for a copy of the data.",
      cause,
    });
  };
}
