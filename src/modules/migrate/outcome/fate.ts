import { type Action, foldName } from "../../../core/sql/ddl.js";
import { readColumn } from "../../../core/sql/table-shape.js";
import { namesIn, tablesReadBy } from "../../../core/sql/tables.js";
import { listedColumns } from "../plan/kept-rows.js";
import { dropsTable, insertsRows, type ScriptStatement } from "../script.js";

/** What a script makes of a table. A new table that takes its name is its heir. */
export interface Fate {
  /** Folded. No table may have it in the end. */
  name: string;
  /** The statement that drops it, whether or not it has an heir. */
  drop?: ScriptStatement;
  /** The new name of each renamed column, by its old one, folded. */
  readonly renamed: Map<string, string>;
  /** The statement that drops a column, by the column's old name, folded. */
  readonly dropped: Map<string, ScriptStatement>;
}

export function fateOf(table: string, script: readonly ScriptStatement[]): Fate {
  const fate: Fate = { name: foldName(table), renamed: new Map(), dropped: new Map() };
  const oldName = (column: string): string =>
    [...fate.renamed].find(([, now]) => foldName(now) === foldName(column))?.[0] ??
    foldName(column);
  for (const [at, statement] of script.entries()) {
    const { action, subject } = statement;
    if (subject !== fate.name) continue;
    if (dropsTable(action)) fate.drop ??= statement;
    if (action.kind === "dropColumn") fate.dropped.set(oldName(action.column), statement);
    if (action.kind === "renameColumn" && !fate.dropped.has(oldName(action.from)))
      fate.renamed.set(oldName(action.from), action.to);
    if (action.kind !== "renameTable") continue;
    // Moved aside for a new table of its name, and then dropped, it has been rebuilt.
    const later = script.slice(at + 1);
    const drop = later.find(
      (each) => dropsTable(each.action) && each.subject === foldName(action.to),
    );
    if (drop && later.some((each) => nameGivenBy(each.action) === subject)) fate.drop ??= drop;
    else fate.name = foldName(action.to);
  }
  return fate;
}

/** The folded name that a statement gives to something new or renamed. */
export function nameGivenBy(action: Action): string | undefined {
  if (action.kind === "create") return foldName(action.name);
  if (action.kind === "addColumn") return foldName(readColumn(action.definition).name);
  return "to" in action ? foldName(action.to) : undefined;
}

/** Whether a statement may put rows in its subject, or values in that column of it. */
export function fills(statement: ScriptStatement, column?: string): boolean {
  const { action, tokens } = statement;
  if (action.kind === "create") return action.type === "TABLE" && tablesReadBy(tokens).length > 0;
  if (column === undefined) return insertsRows(statement);
  if (insertsRows(statement)) return listedColumns(statement)?.includes(column) ?? true;
  if (action.kind === "renameColumn") return foldName(action.to) === column;
  return action.kind === "update" && namesIn(tokens).includes(column);
}
