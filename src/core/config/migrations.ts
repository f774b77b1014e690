import * as z from "zod/v4";
import { BindingList, type BindingNames } from "../bindings/names.js";

/** A folder of migrations for `db`, or one for each database by its name. As given to `migrate`. */
export type MigrationsConfig = string | { readonly [database: string]: string };

const path = z.string().trim().min(1);

export const migrationsSchema: z.ZodType<MigrationsConfig> = z.union(
  [path, z.record(z.string(), path)],
  'Give a folder such as "./migrations", or one for each database: { DB: "./migrations" }',
);

/** Each folder, with the name of its database. */
export function migrationFolders(config: {
  bindings?: BindingNames;
  migrations?: MigrationsConfig;
}): [db: string, path: string][] {
  const { bindings, migrations = {} } = config;
  if (typeof migrations !== "string") return Object.entries(migrations);
  return [[new BindingList(bindings).first("d1").name, migrations]];
}
