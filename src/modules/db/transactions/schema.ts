import { foldName } from "../../../core/sql/ddl.js";
import type { ParsedSql } from "../../../core/sql/fragments.js";
import type { QueryRunner } from "../driver.js";
import { targetOf } from "./statements.js";

/** A table or a trigger. */
export interface SchemaObject {
  readonly type: "table" | "trigger";
  readonly name: string;
  /** Folded. A trigger's is the table that it is on. */
  readonly table: string;
  readonly sql: string;
}

/** The committed tables and triggers, oldest first. */
export async function readSchema(runner: QueryRunner, where = "true"): Promise<SchemaObject[]> {
  const statement = `SELECT type, name, lower(tbl_name) AS \`table\`, sql FROM sqlite_master WHERE type IN ('table', 'trigger') AND (${where}) ORDER BY rowid`;
  return (await runner.all({ statement, params: [] })).results as unknown as SchemaObject[];
}

/** The table that a write changes, or the triggers on it. */
export function objectsOn(
  write: ParsedSql,
  type: SchemaObject["type"],
  schema: readonly SchemaObject[],
): SchemaObject[] {
  const table = foldName(targetOf(write)?.name ?? "");
  return schema.filter((each) => each.type === type && each.table === table);
}
