import { projectOf } from "../../core/project/binding-folders.js";
import { databasePath } from "../../platforms/node/database/file.js";
import type { NodePlatform } from "../../platforms/node/platform.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";

export type NameDatabase = (connection: Connection) => string | undefined;

/** Gives a function that names a connection's database, in an app that has several. */
export function databaseNamer({ project, bindings }: NodePlatform): NameDatabase {
  const databases = bindings.ofKind("d1");
  const names = new Map(
    databases.map((each) => [databasePath(projectOf(project, each)), each.name]),
  );
  return ({ name: path }) => (names.size > 1 ? names.get(path) : undefined);
}
