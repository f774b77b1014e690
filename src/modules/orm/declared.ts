import { type DeclaredTable, runtime } from "../../core/runtime/host.js";
import { currentScope } from "../../core/runtime/scope.js";
import { shared } from "../../core/runtime/shared.js";
import { nameOfDatabase } from "../db/db.js";

/** One call of `createOrm`. */
export interface DeclaredSchema {
  readonly exports: Record<string, unknown>;
  readonly casing: string | undefined;
  /** The name of its database, if that is one which the app's migrations build. */
  db(): string | undefined;
  tables(): DeclaredTable[];
}

/** Where the app is loaded by other code than ours, nothing tells us when that has ended. */
const MOST_REMEMBERED = 100;

/** The schemas that the app gave to `createOrm` as it loaded, to be checked before it is served. */
export const declaredSchemas: DeclaredSchema[] = shared("declaredSchemas", () => []);

export function declareSchema(schema: Omit<DeclaredSchema, "db">, client: object): void {
  const { request, job, migrating } = currentScope();
  const mayBeLoading = !request && !job && !migrating && declaredSchemas.length < MOST_REMEMBERED;
  if (runtime.importing || mayBeLoading)
    declaredSchemas.push({ ...schema, db: () => nameOfDatabase(client) });
}
