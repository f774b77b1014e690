// Faults in the SQL that drizzle-kit 0.31 generates, fixed so that it does what the schema says.

import type { DrizzleNotes } from "../../../core/runtime/host.js";
import { foldName } from "../../../core/sql/ddl.js";
import { quoteName, unquote } from "../../../core/sql/quote.js";
import { applyEdits, listItems, nextSibling } from "../../../core/sql/structure.js";
import { readColumn, type TableShape } from "../../../core/sql/table-shape.js";
import { namesIn } from "../../../core/sql/tables.js";
import { derive, noticeAt, type ScriptStatement } from "../script.js";
import type { Schema } from "./schema.js";
import { hasRows } from "./steps.js";

/** The fixes that need no knowledge of the database. */
export function fixDrizzleKitScript(
  script: readonly ScriptStatement[],
  notes: DrizzleNotes | undefined,
): ScriptStatement[] {
  return withViewsDroppedFirst(script).map((statement) => withKeyActions(statement, notes));
}

/** It leaves out a rename when it also rebuilds the table, which would leave the new column empty. */
export function omittedRenames(
  script: readonly ScriptStatement[],
  notes: DrizzleNotes | undefined,
  schema: Schema,
): ScriptStatement[] {
  const [first] = script;
  return (notes?.renamedColumns ?? []).flatMap(({ table, from, to }) => {
    const isWritten = script.some(
      ({ action }) =>
        action.kind === "renameColumn" && action.name === table && action.from === from,
    );
    if (!first || isWritten || !schema.table(table)?.columns?.has(foldName(from))) return [];
    const notice = `kept the values of ${table}.${from} as ${to}, a rename that only drizzle-kit's snapshot has.`;
    return [
      derive(
        first,
        `ALTER TABLE ${quoteName(table)} RENAME COLUMN ${quoteName(from)} TO ${quoteName(to)}`,
      ),
      { ...noticeAt(first, notice, hasRows(table)), needsRows: true },
    ];
  });
}

/** It drops a column before the view that selects it, which SQLite refuses. */
function withViewsDroppedFirst(script: readonly ScriptStatement[]): readonly ScriptStatement[] {
  if (!script.some(({ action }) => action.kind === "dropColumn")) return script;
  const early = script.filter(({ action }, at) => {
    if (action.kind !== "drop" || action.type !== "VIEW") return false;
    const mentions = ({ tokens }: ScriptStatement): boolean =>
      namesIn(tokens).includes(foldName(action.name));
    return !script.slice(0, at).some(mentions);
  });
  return [...early, ...script.filter((statement) => !early.includes(statement))];
}

/** It leaves ON DELETE and ON UPDATE off the foreign key of an added column. */
function withKeyActions(
  statement: ScriptStatement,
  notes: DrizzleNotes | undefined,
): ScriptStatement {
  const { action, text, start } = statement;
  if (action.kind !== "addColumn") return statement;
  const { definition, name } = action;
  const column = readColumn(definition).name;
  const key = notes?.keyActions?.find((each) => each.table === name && each.column === column);
  const at = definition.findIndex((token) => token.key === "REFERENCES");
  if (
    !key ||
    at < 0 ||
    definition[at + 2]?.key !== "(" ||
    definition.some((token) => token.key === "ON")
  ) {
    return statement;
  }
  const end = (definition[nextSibling(definition, at + 2) - 1]?.end ?? 0) - start;
  return derive(statement, applyEdits(text, [{ start: end, end, text: ` ${key.clause}` }]));
}

/** After a rebuild, it quotes the expressions of an index as if they were columns. */
export function withIndexExpressions(
  { tokens, text, start }: ScriptStatement,
  table: TableShape | undefined,
): string {
  const open = tokens.findIndex((token) => token.key === "(");
  const edits = listItems(tokens, open).flatMap(([term, more]) => {
    const isMisquoted =
      term?.text.startsWith("`") && !more && table?.columns?.has(foldName(unquote(term))) === false;
    return term && isMisquoted
      ? [{ start: term.start - start, end: term.end - start, text: unquote(term) }]
      : [];
  });
  // Without a space, a quote or a parenthesis it is a wrong name, for SQLite to report.
  return edits.some((edit) => /[\s("]/.test(edit.text)) ? applyEdits(text, edits) : text;
}
