import { runtime } from "../../core/runtime/host.js";
import { shared } from "../../core/runtime/shared.js";

/** One call of `createOrm`. */
export interface DeclaredSchema {
  readonly exports: Record<string, unknown>;
  readonly casing: string | undefined;
  /** Whether it is for `db`, the database that the app's migrations build. */
  readonly isForDb: boolean;
}

/** The schemas that the app gave to `createOrm` as it loaded, for `fling` to look for slips in. */
export const declaredSchemas: DeclaredSchema[] = shared("declaredSchemas", () => []);

export function declareSchema(
  exports: Record<string, unknown>,
  { casing, db }: { casing?: string; db?: unknown },
): void {
  // A call for each request would fill the memory.
  if (runtime.importing) declaredSchemas.push({ exports, casing, isForDb: db === undefined });
}
