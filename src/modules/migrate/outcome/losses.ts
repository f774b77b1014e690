// The filled tables and columns that a migration drops. Each is refused or reported.

import { runtime } from "../../../core/runtime/host.js";
import { foldName } from "../../../core/sql/ddl.js";
import { quoteName } from "../../../core/sql/quote.js";
import type { TableShape } from "../../../core/sql/table-shape.js";
import { namesIn, tablesReadBy } from "../../../core/sql/tables.js";
import { count } from "../../../core/text/amounts.js";
import { declaredSchemas } from "../../orm/declared.js";
import { hasRows, notice, refuseWhen, type Step } from "../plan/steps.js";
import { migratedDatabases } from "../registry.js";
import { emptiesTable, type ScriptStatement } from "../script.js";
import type { Ask, Change } from "./change.js";
import { type Fate, fateOf, fills, nameGivenBy } from "./fate.js";

export function countQuery(table: string, column?: string): string {
  return `SELECT count(${column === undefined ? "*" : quoteName(column)}) FROM ${quoteName(table)}`;
}

export async function checkLosses(change: Change, ask: Ask): Promise<Step[]> {
  const steps: Step[] = [];
  for (const table of change.before.tables()) {
    const fate = fateOf(table.name, change.script);
    // A virtual table is an index of other data.
    if (!table.columns || (!fate.drop && fate.dropped.size === 0)) continue;
    const [rows] = (await ask(countQuery(table.name))) ?? [];
    if (!rows) continue;
    if (fate.drop) steps.push(...(await checkRows(change, table, fate, rows)));
    for (const column of lostColumns(change, table, fate)) {
      const [values] = (await ask(countQuery(table.name, column))) ?? [];
      if (values) steps.push(await checkColumn(change, table, fate, column, values));
    }
  }
  return steps;
}

async function checkRows(
  change: Change,
  { name }: TableShape,
  fate: Fate,
  rows: number,
): Promise<Step[]> {
  const heir = change.after.table(fate.name);
  const origin = fate.drop;
  const report = heir
    ? notice(
        `${name} is left with fewer than its ${count(rows, "row")}.`,
        `(${countQuery(heir.name)}) < ${rows}`,
      )
    : notice(`dropped the table ${name}, which had ${count(rows, "row")}.`);
  const steps = [{ ...report, origin, isLoss: true }];

  const empties = (each: ScriptStatement): boolean =>
    [foldName(name), fate.name].includes(each.subject) &&
    (heir ? each.action.kind === "delete" : emptiesTable(each));
  const bringsBack = (each: ScriptStatement): boolean =>
    heir ? each.subject === fate.name && fills(each) : nameGivenBy(each.action) === fate.name;
  // DROP and then CREATE, with no copy, is how a table of sessions or the like is started afresh.
  const isRestart =
    change.script.some(
      ({ action, subject }) => action.kind === "create" && subject === fate.name,
    ) &&
    !change.script.some(
      (each) => each.subject === fate.name && tablesReadBy(each.tokens).length > 0,
    );
  if (
    (heir && (isRestart || change.hasLaterFunction)) ||
    change.script.some(empties) ||
    change.later().some(bringsBack)
  )
    return steps;
  if (!(await isDeclared(change, fate.name))) return steps;
  const reason = `It would lose the table ${name} with its ${count(rows, "row")}, which the schema still declares. Copy the rows over. If they are meant to go, remove the table from the schema, or start with DELETE FROM ${name}.`;
  return [{ sql: refuseWhen(heir ? `NOT ${hasRows(heir.name)}` : "1", reason), origin }, ...steps];
}

/** The columns that the table's heir lacks, or has under their names with none of their values. */
function lostColumns({ script, before, after }: Change, table: TableShape, fate: Fate): string[] {
  const heir = after.table(fate.name)?.columns;
  const isHeir = (name: string): boolean => fateOf(name, script).name === fate.name;
  const isFilledAlready = before.tables().some(({ name }) => name !== table.name && isHeir(name));
  return [...(heir ? (table.columns ?? []) : [])].flatMap(([key, { name, isGenerated }]) => {
    const now = foldName(fate.renamed.get(key) ?? name);
    const drop = fate.dropped.get(key);
    // What a formula gave is lost only if a plain column takes its place.
    if (isGenerated && (heir?.get(now)?.isGenerated ?? true)) return [];
    if (!heir?.has(now)) return name;
    // A key that is left out is numbered anew.
    if (!drop && (!fate.drop || isFilledAlready || heir.get(now)?.isKey)) return [];
    const since = drop ? script.slice(script.indexOf(drop)) : script;
    const isFilled = since.some((each) => fills(each, now) && isHeir(each.subject));
    // A table that gets no rows at all is one loss, and not one for each column.
    const isCopied = drop || since.some((each) => fills(each) && isHeir(each.subject));
    return isCopied && !isFilled ? name : [];
  });
}

async function checkColumn(
  change: Change,
  table: TableShape,
  fate: Fate,
  column: string,
  values: number,
): Promise<Step> {
  const key = foldName(column);
  const now = foldName(fate.renamed.get(key) ?? key);
  const heir = change.after.table(fate.name)?.columns?.get(now);
  const origin = fate.dropped.get(key) ?? fate.drop;
  const what = `the column ${table.name}.${column}, which had values in ${count(values, "row")}`;

  const isByName = fate.dropped.has(key);
  // A rebuild from another branch never knew the column, so adding it again later is no mend.
  const bringsBack = (each: ScriptStatement): boolean =>
    isByName && !heir
      ? namesIn(each.tokens).includes(now)
      : each.subject === fate.name && fills(each, now);
  const isMended = (heir && change.hasLaterFunction) || change.later().some(bringsBack);
  const isWanted =
    table.columns?.get(key)?.isGenerated || (await isDeclared(change, fate.name, now));
  if (isMended || heir?.isGenerated || !isWanted)
    return { ...notice(`dropped ${what}.`), origin, isLoss: true };

  const wayOut = heir
    ? `Fill it again with an UPDATE at the end. If its values are meant to go, drop it in one migration and add it in the next.`
    : `If this migration comes from a branch without that column, remove it and generate it again. If the column is meant to go, drop it with ALTER TABLE … DROP COLUMN, and remove it from the schema.`;
  const reason = `It would lose ${what}, and which the schema still declares. ${wayOut}`;
  return { sql: refuseWhen("1", reason), origin };
}

/** Whether each definition of a table has this column. One may be old, and kept for a migration. */
async function isDeclared(
  { db, later, notes }: Change,
  table: string,
  column?: string,
): Promise<boolean> {
  const { name, renamed } = fateOf(table, later());
  const given = declaredSchemas.flatMap((each) => (each.db() === db ? each.tables() : []));
  const isNamed = (each: { name: string }): boolean => foldName(each.name) === name;
  // drizzle-kit's config does not say which database it is for, but its own migrations do.
  const asksConfig = !given.some(isNamed) && (notes || migratedDatabases().length === 1);
  const tables = (asksConfig ? ((await runtime.configuredTables?.()) ?? []) : given).filter(
    isNamed,
  );
  const wanted = column && foldName(renamed.get(column) ?? column);
  return (
    tables.length > 0 &&
    tables.every(({ columns }) => !wanted || columns.map(foldName).includes(wanted))
  );
}
