import type { SQL } from "drizzle-orm";
import { isAliased } from "../entities.js";
import type { NameOf } from "../fields.js";
import { hasColumn, subqueryOfField } from "../sources.js";
import type { Context, Enclosing } from "./part.js";

type Aliased = SQL.Aliased & { isSelectionField: boolean };

/**
 * Drizzle writes `sql.as("n")` as `"n"` wherever it is used. This is true where that name would be
 * unknown or would mean a table's column, so that the expression must be written out instead.
 */
export function needsExpression(
  aliased: Aliased,
  { statement, isInSelection }: Context,
  nameOf: NameOf,
): boolean {
  if (!statement || subqueryOfField.has(aliased.sql)) return false;
  const name = aliased.fieldAlias;
  const namesakes = selectedAs(name, statement);
  const inSources = statement.sources.map((source) => hasColumn(source, name, nameOf));

  if (namesakes.some(({ sql }) => sql === aliased.sql)) {
    return isInSelection === true || namesakes.length > 1 || inSources.includes(true);
  }
  if (aliased.isSelectionField || inSources.some((has) => has !== false)) return false;
  if (namesakes.length > 0) return isInSelection === true;
  return !isKnownOutside(name, statement.outer, nameOf);
}

/** The expressions to which a statement itself gives a name. */
export function selectedAs(name: string, { fields }: Pick<Enclosing, "fields">): Aliased[] {
  return fields.flatMap(({ field }) =>
    isAliased(field) && !field.isSelectionField && field.fieldAlias === name ? [field] : [],
  );
}

function isKnownOutside(name: string, statement: Enclosing | undefined, nameOf: NameOf): boolean {
  if (!statement) return false;
  return (
    selectedAs(name, statement).length > 0 ||
    statement.sources.some((source) => hasColumn(source, name, nameOf)) ||
    isKnownOutside(name, statement.outer, nameOf)
  );
}
