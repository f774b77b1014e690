import { runtime } from "../../core/runtime/host.js";
import { shared } from "../../core/runtime/shared.js";
import { nameOfDatabase } from "../db/db.js";

/** One call of `createOrm`. */
export interface DeclaredSchema {
  readonly exports: Record<string, unknown>;
  readonly casing: string | undefined;
  /** The name of its database, if that is one which the app's migrations build. */
  readonly db: string | undefined;
}

/** The schemas that the app gave to `createOrm` as it loaded, for `fling` to look for slips in. */
export const declaredSchemas: DeclaredSchema[] = shared("declaredSchemas", () => []);

export function declareSchema(
  exports: Record<string, unknown>,
  casing: string | undefined,
  client: object,
): void {
  // A call for each request would fill the memory.
  if (runtime.importing) declaredSchemas.push({ exports, casing, db: nameOfDatabase(client) });
}
