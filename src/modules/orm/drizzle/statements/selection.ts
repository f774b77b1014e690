import { type Column, getTableName, type Table } from "drizzle-orm";
import { escapeName, isAliased, isColumn, isSubquery, isTable } from "../entities.js";
import { type Field, type NameOf, readsBigInt } from "../fields.js";
import { type Writer, withAliases, writeList } from "../render/part.js";
import { checked } from "../results/checks.js";
import { originalNameOf, type Source } from "../sources.js";
import { sqlOfSubquery } from "./prebuilt.js";

export interface SelectionOptions {
  readonly nameOf: NameOf;
  /** The statement's one source, if it has no joins. Drizzle then leaves out the table's name. */
  readonly only?: Source;
  /** What SQL calls that source here, if it is a table. */
  readonly qualifier?: string;
  /** Whether a field is selected as text, since D1 would round a large integer on its way out. */
  isText(field: Field["field"]): boolean;
  /** Whether the statement must fail on a value that its field cannot read. */
  readonly isChecked?: boolean;
}

export function writeSelection(out: Writer, fields: readonly Field[], options: SelectionOptions) {
  const { nameOf, only } = options;
  const tableName = isTable(only) ? getTableName(only) : undefined;
  const qualifier = tableName === undefined ? "" : escapeName(options.qualifier ?? tableName);

  const writeValue = (selected: Field): void => {
    const { field } = selected;
    const check = (cell: string) => (options.isChecked ? checked(selected, cell) : cell);
    if (isColumn(field) && getTableName(field.table) === tableName) {
      const name = escapeName(nameOf(field));
      const cell = `${qualifier}.${name}`;
      const exact = check(cell);
      out.text(name, exact === cell || options.isText(field) ? exact : `${exact} as ${name}`);
      return;
    }
    // An expression is named first, since the check uses it several times.
    const result = check("cell");
    if (result !== "cell") out.text("", "(with _fling_value(cell) as (select ");
    if (isSubquery(field) && !field._.isWith) {
      out.visit([sqlOfSubquery(field)]);
    } else {
      const isExpression = isAliased(field) && !field.isSelectionField;
      out.visit(isExpression ? field.sql : field, only !== undefined);
    }
    if (result !== "cell") out.text("", `) select ${result} from _fling_value)`);
  };

  out.within({ isInSelection: true }, () =>
    writeList(out, fields, (selected) => {
      const { field, as } = selected;
      const isText = options.isText(field);
      if (isText) out.text("cast(");
      writeValue(selected);
      if (isText) out.text(" as text)");
      out.text(aliasOf(field, as));
    }),
  );
}

export function writeReturning(
  out: Writer,
  table: Table,
  fields: readonly Field[] | undefined,
  nameOf: NameOf,
): void {
  if (!fields) return;
  // In RETURNING, SQLite knows the table by its own name and not by its alias.
  const name = originalNameOf(table) as string;
  const covers = (column: Column) => getTableName(column.table) === getTableName(table);
  const tableAliases = name === getTableName(table) ? [] : [{ name, covers }];
  out.text(" returning ");
  withAliases(out, tableAliases, () =>
    writeSelection(out, fields, {
      nameOf,
      only: table,
      qualifier: name,
      isText: readsBigInt,
      isChecked: true,
    }),
  );
}

function aliasOf(field: Field["field"], as: string | undefined): string {
  if (as !== undefined) return ` as ${escapeName(as)}`;
  if (isAliased(field)) return field.isSelectionField ? "" : ` as ${escapeName(field.fieldAlias)}`;
  return isSubquery(field) && !field._.isWith ? ` ${escapeName(field._.alias)}` : "";
}
