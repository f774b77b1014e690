import { type SQL, sql } from "drizzle-orm";
import type { SelectedFieldsOrdered } from "drizzle-orm/sqlite-core";

export type BuildSelection = (
  fields: SelectedFieldsOrdered,
  options?: { isSingleTable?: boolean },
) => SQL;

/**
 * Remembers the text of each plain column of a one-table selection. Building that list is a tenth
 * of the time of a request that reads one row.
 */
export function rememberColumns(
  build: BuildSelection,
  toText: (selection: SQL) => string,
): BuildSelection {
  // By the column's settings, which its aliases share.
  const texts = new WeakMap<object, string>();
  const settingsOf = ({ field }: SelectedFieldsOrdered[number]): object | undefined =>
    "columnType" in field ? (field as unknown as { config: object }).config : undefined;

  return (fields, options) => {
    if (!options?.isSingleTable || !fields.every(settingsOf)) return build(fields, options);
    const columns = fields.map((entry) => {
      const settings = settingsOf(entry) as object;
      if (!texts.has(settings)) texts.set(settings, toText(build([entry], options)));
      return texts.get(settings);
    });
    return sql.raw(columns.join(", "));
  };
}
