// SQLite does not follow a change into a full-text index, nor check one as it does a view.

import { foldName } from "../../../core/sql/ddl.js";
import { quoteName } from "../../../core/sql/quote.js";
import type { TableShape } from "../../../core/sql/table-shape.js";
import type { Schema } from "../plan/schema.js";
import { hasRows, refuseWhen, type Step } from "../plan/steps.js";
import type { ScriptStatement } from "../script.js";
import type { Ask, Change } from "./change.js";
import { fateOf, fills } from "./fate.js";

export async function checkSearch(change: Change, ask: Ask): Promise<Step[]> {
  const { script, before, after, later, hasLaterFunction } = change;
  const steps: Step[] = [];
  for (const index of after.tables().filter(({ name }) => isSearchIndex(after, name))) {
    const { name, contentTable: table } = index;
    const isFilledBy = (each: ScriptStatement): boolean =>
      each.subject === foldName(name) && fills(each);
    const isLeftToOthers = (): boolean => hasLaterFunction || later().some(isFilledBy);
    const old = before.table(name);
    const isNew = !old || fateOf(name, script).drop !== undefined;
    const fill = table
      ? `End the migration with INSERT INTO ${name} (${name}) VALUES ('rebuild').`
      : "Insert its entries again, or drop it in a migration of its own.";

    const changesTable = script.some(
      ({ action, subject }) =>
        /^(drop|rename)/.test(action.kind) && subject === foldName(table ?? ""),
    );
    if (table && (isNew || changesTable)) {
      steps.push({
        sql: `SELECT 1 FROM ${quoteName(name)} WHERE ${hasRows(`${name}_idx`)} LIMIT 1`,
        hint: `The full-text index ${name} reads ${table} as it was. Drop it and create it again in this migration.`,
      });
    }
    if (isNew && !script.some(isFilledBy) && !isLeftToOthers()) {
      const hadEntries = old && !table && (await ask(entriesQuery(name)))?.[0];
      const isNeeded = table && after.table(table) ? hasRows(table) : hadEntries && "1";
      const reason = `The full-text index ${name} would be empty. ${fill}`;
      if (isNeeded)
        steps.push({ sql: refuseWhen(`${isNeeded} AND NOT ${hasRows(`${name}_idx`)}`, reason) });
    }
    if (isNew || !table || !fateOf(table, script).drop || isLeftToOthers()) continue;
    const [then, now] = [before, after].map((schema) => agreementQuery(schema, index));
    const reason = `The full-text index ${name} would no longer agree with ${table}. ${fill}`;
    if (then && now && (await ask(then))?.[0])
      steps.push({ sql: refuseWhen(`NOT (${now})`, reason) });
  }
  return steps;
}

export function isSearchIndex(schema: Schema, name: string): boolean {
  return /^create\s+virtual\b.*\busing\s+\W?fts5/is.test(schema.definitionOf(name) ?? "");
}

export function entriesQuery(index: string): string {
  return `SELECT ${hasRows(`${index}_idx`)}`;
}

/** Whether an index has an entry for each row, by the count and the sum of their ids. Comparing words costs far more. */
export function agreementQuery(
  schema: Schema,
  { name, contentTable }: TableShape,
): string | undefined {
  const definition = schema.definitionOf(name) ?? "";
  if (!contentTable || !schema.table(contentTable) || /columnsize\W+0/i.test(definition))
    return undefined;
  const id = /content_rowid\s*=\s*\W?(\w+)/i.exec(definition)?.[1] ?? "rowid";
  const ids = (table: string, column: string): string =>
    `(SELECT count(*), total(${quoteName(column)}) FROM ${quoteName(table)})`;
  return `SELECT ${ids(`${name}_docsize`, "id")} = ${ids(contentTable, id)}`;
}
