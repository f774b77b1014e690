import type { Target } from "../../../core/platform.js";
import { splitStatements } from "../../../core/sql/split.js";
import { isQuery, verbOf } from "../../../core/sql/structure.js";

const ROW_VERBS = new Set(["SELECT", "VALUES", "INSERT", "REPLACE", "UPDATE", "DELETE"]);

/** What some SQL needs of the connection. */
export interface Needs {
  readonly writes: boolean;
  /** Whether a transaction must be opened around it. */
  readonly transaction: boolean;
  /** It may change the schema or a setting, which would reach the calls that shared its commit. */
  readonly alone: boolean;
}

export function needsOf(sql: string, target: Target): Needs {
  const statements = [...splitStatements(sql)].map(({ tokens }) => tokens);
  const verbs = statements.map(verbOf);
  const alone = !verbs.every((verb) => ROW_VERBS.has(verb));
  if (statements.every(isQuery)) return { writes: false, transaction: verbs.length > 1, alone };
  const only = verbs.length === 1 ? verbs[0] : undefined;
  // On D1 even these are inside a transaction, where VACUUM fails and foreign keys stay on.
  if (target === "node" && (only === "PRAGMA" || only === "VACUUM"))
    return { writes: false, transaction: false, alone };
  return { writes: only !== "PRAGMA" || /optimize/.test(sql), transaction: true, alone };
}
