import type { Action } from "../../../core/sql/ddl.js";
import { actionOf, foldName } from "../../../core/sql/ddl.js";
import { applyEdits } from "../../../core/sql/structure.js";
import { columnDefinitions, readColumn } from "../../../core/sql/table-shape.js";
import { tokenize } from "../../../core/sql/tokenize.js";

type AddColumn = Extract<Action, { kind: "addColumn" }>;

/**
 * Whether SQLite refuses to add this column once the table has rows. Such a migration passes on an
 * empty laptop and fails in production, so we add the column by a rebuild instead.
 */
export function needsRebuild(action: Action): action is AddColumn {
  if (action.kind !== "addColumn") return false;
  const keys = action.definition.map((token) => token.key);
  const defaultAt = keys.findIndex((key, at) => key === "DEFAULT" && keys[at - 1] !== "SET");
  const value = defaultAt < 0 ? "NULL" : (keys[defaultAt + 1] ?? "");
  const isComputed = value === "(" || value.startsWith("CURRENT_");
  return isComputed || keys.includes("STORED") || (value !== "NULL" && keys.includes("REFERENCES"));
}

/** A CREATE TABLE with one more column, and under another name if one is given. */
export function withColumn(
  create: string,
  definition: string,
  quotedName?: string,
): string | undefined {
  const tokens = tokenize(create);
  const action = actionOf(tokens);
  const name = action.kind === "create" ? tokens[action.nameAt] : undefined;
  const last =
    action.kind === "create" ? columnDefinitions(tokens, action.nameAt).at(-1)?.at(-1) : undefined;
  if (!name || !last) return undefined;
  return applyEdits(create, [
    { start: name.start, end: name.end, text: quotedName ?? name.text },
    { start: last.end, end: last.end, text: `, ${definition}` },
  ]);
}

/** A CREATE TABLE without one of its columns, as SQLite leaves it when it drops that. */
export function withoutColumn(create: string, name: string): string | undefined {
  const tokens = tokenize(create);
  const action = actionOf(tokens);
  const columns = action.kind === "create" ? columnDefinitions(tokens, action.nameAt) : [];
  const at = columns.findIndex((each) => foldName(readColumn(each).name) === foldName(name));
  // With the comma before it, or for the first column the one after it.
  const start = at > 0 ? columns[at - 1]?.at(-1)?.end : columns[at]?.[0]?.start;
  const end = at > 0 ? columns[at]?.at(-1)?.end : columns[1]?.[0]?.start;
  return start && end ? applyEdits(create, [{ start, end, text: "" }]) : undefined;
}

/** The text of the column that an ALTER TABLE adds. `sql` runs from its first token to its last. */
export function definitionOf({ definition }: AddColumn, sql: string): string {
  return sql.slice(sql.length - ((definition.at(-1)?.end ?? 0) - (definition[0]?.start ?? 0)));
}
