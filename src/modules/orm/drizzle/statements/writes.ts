import {
  type Column,
  getTableColumns,
  getTableName,
  type SQL,
  type SQLWrapper,
  type Table,
} from "drizzle-orm";
import type {
  SQLiteDeleteConfig,
  SQLiteInsertConfig,
  SQLiteUpdateConfig,
} from "drizzle-orm/sqlite-core";
import type { FlingError } from "../../../../core/errors.js";
import { endsInFrom } from "../../../../core/sql/structure.js";
import { emptyUpdate } from "../../errors.js";
import { escapeName, hidden, isSql } from "../entities.js";
import type { Field, NameOf } from "../fields.js";
import { skeletonOf } from "../render/operators.js";
import { sqlOf, type Writer, writeList } from "../render/part.js";
import type { Syntax } from "../render/renderer.js";
import type { Source } from "../sources.js";
import {
  writeChangeLimit,
  writeCondition,
  writeJoins,
  writeSource,
  writeTerms,
  writeWith,
} from "./clauses.js";
import { writeReturning } from "./selection.js";

/** Values by the keys of a table's columns, as the app gave them. */
export type Row = Record<string, unknown>;

export type UpdateConfig = SQLiteUpdateConfig & { refusal?: FlingError };
export type DeleteConfig = SQLiteDeleteConfig & { refusal?: FlingError };

/** A table's columns by their keys, without those that the database generates. */
export function writableColumns(table: Table): [string, Column][] {
  return Object.entries<Column>(getTableColumns(table)).filter(
    ([, column]) => !hidden<() => boolean>(column, "shouldDisableInsert").call(column),
  );
}

export function insertSql(given: SQLiteInsertConfig, syntax: Syntax): SQL {
  const { table, values, select, onConflict = [], returning, withList } = given;
  const columns = writableColumns(table);
  const names = columns.map(([, column]) => escapeName(syntax.nameOf(column)));
  const query = !select ? undefined : isSql(values) ? values : syntax.unwrap(values as SQLWrapper);

  return statement([table], (out) => {
    writeWith(out, withList);
    out.text("insert into ");
    writeSource(out, table, " as ");
    out.text(` (${names.join(", ")}) `);
    if (query) {
      out.visit(query);
      if (onConflict.length > 0 && endsInFrom(skeletonOf(query))) out.text(" where true");
    } else {
      writeRows(out, columns, values as Row[]);
    }
    for (const clause of onConflict) out.visit(clause);
    writeReturning(out, table, returning as Field[] | undefined, syntax.nameOf);
  });
}

export function updateSql(given: UpdateConfig, { nameOf }: Syntax): SQL {
  const config = { ...given };
  const { table, from, joins } = config;
  if (config.refusal) throw config.refusal;
  return statement([table, ...(from ? [from] : []), ...joins.map((join) => join.table)], (out) => {
    writeWith(out, config.withList);
    out.text("update ");
    writeSource(out, table, " as ");
    out.text(" set ");
    writeAssignments(out, table, config.set, nameOf);
    if (from) {
      out.text(" from ");
      writeSource(out, from);
    }
    writeJoins(out, joins);
    writeEnding(out, config, nameOf);
  });
}

export function deleteSql(given: DeleteConfig, { nameOf }: Syntax): SQL {
  const config = { ...given };
  if (config.refusal) throw config.refusal;
  return statement([config.table], (out) => {
    writeWith(out, config.withList);
    out.text("delete from ");
    writeSource(out, config.table, " as ");
    writeEnding(out, config, nameOf);
  });
}

export function writeAssignments(out: Writer, table: Table, set: Row, nameOf: NameOf): void {
  const columns = writableColumns(table).map(([key, column]) => ({
    column,
    value: out.given(valueIn(set, key)),
  }));
  if (columns.every(({ value }) => value === undefined)) throw emptyUpdate(getTableName(table));
  const assigned = columns.filter(({ column, value }) => value !== undefined || column.onUpdateFn);
  writeList(out, assigned, ({ column, value }) => {
    out.text(`${escapeName(nameOf(column))} = `);
    out.store(column, value === undefined ? column.onUpdateFn?.() : value);
  });
}

function statement(sources: Source[], write: (out: Writer) => void): SQL {
  return sqlOf((out) => {
    const outer = out.context.statement;
    out.within({ statement: { fields: [], sources, outer } }, () => write(out));
  });
}

function writeEnding(out: Writer, config: UpdateConfig | DeleteConfig, nameOf: NameOf): void {
  writeCondition(out, " where ", config.where);
  writeReturning(out, config.table, config.returning as Field[] | undefined, nameOf);
  writeTerms(out, " order by ", config.orderBy);
  if ("limit" in config) writeChangeLimit(out, config.limit);
}

function writeRows(out: Writer, columns: [string, Column][], rows: readonly Row[]): void {
  if (rows.length === 0) {
    // Still a statement, so that it has a result and a place in a batch like any other.
    out.text(`select ${columns.map(() => "null").join(", ")} where false`);
    return;
  }
  out.text("values ");
  writeList(out, rows, (row) => {
    out.text("(");
    writeList(out, columns, ([key, column]) => {
      const value = out.given(valueIn(row, key));
      if (value === undefined) writeDefault(out, column);
      else out.store(column, value);
    });
    out.text(")");
  });
}

function writeDefault(out: Writer, column: Column): void {
  const make = column.defaultFn ?? column.onUpdateFn;
  if (column.default !== undefined && column.default !== null) out.store(column, column.default);
  else if (make) out.store(column, make());
  else out.text("null");
}

/** A column may be called `constructor`, which every object has. */
function valueIn(row: Row, key: string): unknown {
  const value = row[key];
  return typeof value === "function" && !Object.hasOwn(row, key) ? undefined : value;
}
