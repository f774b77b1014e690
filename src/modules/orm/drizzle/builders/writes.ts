import { getTableName, isSQLWrapper, type SQL, sql, type Table } from "drizzle-orm";
import {
  SQLiteDeleteBase,
  SQLiteInsertBase,
  type SQLiteInsertConfig,
  SQLiteUpdateBase,
} from "drizzle-orm/sqlite-core";
import { emptyUpdate, emptyWhere } from "../../errors.js";
import { refuseMisspeltKeys, requireSameUnit } from "../column-checks.js";
import { type Dialect, selectConfigOf } from "../dialect.js";
import { sqlOf, type Writer } from "../render/part.js";
import { writeCondition } from "../statements/clauses.js";
import {
  type DeleteConfig,
  type Row,
  type UpdateConfig,
  writableColumns,
  writeAssignments,
} from "../statements/writes.js";
import { setWhere } from "./conditions.js";
import type { BuilderContext } from "./select.js";

/** Drizzle's builders as they are at run time. Apps see them through Drizzle's own types. */
type DrizzleBuilder<Config> = new (...args: unknown[]) => { config: Config; dialect: Dialect };

interface Conflict {
  target?: unknown;
  where?: SQL;
}

interface Upsert extends Conflict {
  targetWhere?: SQL;
  setWhere?: SQL;
  set: Row;
}

class Insert extends (SQLiteInsertBase as unknown as DrizzleBuilder<SQLiteInsertConfig>) {
  onConflictDoNothing({ target, where }: Conflict = {}): this {
    return this.#onConflict(target, where, (out) => out.text(" do nothing"));
  }

  onConflictDoUpdate(upsert: Upsert): this {
    const { target, targetWhere, set, where, setWhere } = upsert;
    if (where && (targetWhere || setWhere)) {
      throw new Error(
        '"where" cannot be used with "targetWhere" or "setWhere". Use only those two.',
      );
    }
    const { table } = this.config;
    const values = toAssign(table, set);
    const isEmpty = ("where" in upsert || "setWhere" in upsert) && !isSQLWrapper(where ?? setWhere);
    return this.#onConflict(target, targetWhere, (out) => {
      if (isEmpty) throw emptyWhere("upsert", getTableName(table));
      out.text(" do update set ");
      writeAssignments(out, table, values, this.dialect.nameOf);
      writeCondition(out, " where ", where ?? setWhere);
    });
  }

  #onConflict(target: unknown, where: SQL | undefined, writeAction: (out: Writer) => void): this {
    const columns = [target ?? []].flat();
    const clause = sqlOf((out) => {
      out.text(" on conflict");
      if (columns.length > 0) {
        out.visit(sql` ${columns}`);
        // SQLite finds a partial index by its condition's text, before any value is bound.
        out.within({ isInline: true }, () => writeCondition(out, " where ", where));
      }
      writeAction(out);
    });
    this.config.onConflict = [...(this.config.onConflict ?? []), clause];
    return this;
  }
}

class Update extends (SQLiteUpdateBase as unknown as DrizzleBuilder<UpdateConfig>) {
  where(...conditions: unknown[]): this {
    setWhere(this.config, "update", conditions);
    return this;
  }
}

class Delete extends (SQLiteDeleteBase as unknown as DrizzleBuilder<DeleteConfig>) {
  where(...conditions: unknown[]): this {
    setWhere(this.config, "delete", conditions);
    return this;
  }
}

/** `builder` is what a callback of `select` builds its query with. */
export function insertInto(
  { session, dialect, withList }: BuilderContext,
  table: Table,
  builder: object,
) {
  return {
    values(rows: Row | Row[]): object {
      const copies = (Array.isArray(rows) ? rows : [rows]).map((row) => copyOf(table, row));
      return new Insert(table, copies, session, dialect, withList);
    },
    select(given: unknown): object {
      const query = typeof given === "function" ? given(builder) : given;
      const fields = selectConfigOf(query)?.fields;
      if (fields) requireEveryColumn(table, fields);
      return new Insert(table, query, session, dialect, withList, true);
    },
  };
}

export function update({ session, dialect, withList }: BuilderContext, table: Table) {
  return {
    set: (values: Row): object =>
      new Update(table, toAssign(table, values), session, dialect, withList),
  };
}

export function deleteFrom({ session, dialect, withList }: BuilderContext, table: Table): object {
  return new Delete(table, session, dialect, withList);
}

/** The app may change its object before the query runs. */
function copyOf(table: Table, row: Row): Row {
  if (row === null || row === undefined)
    throw new TypeError(`values() was given ${row} for a row.`);
  refuseMisspeltKeys(table, row);
  return { ...row };
}

function toAssign(table: Table, values: Row): Row {
  const copy = { ...values };
  refuseMisspeltKeys(table, copy);
  const hasValue = writableColumns(table).some(
    ([key]) => Object.hasOwn(copy, key) && copy[key] !== undefined,
  );
  if (!hasValue) throw emptyUpdate(getTableName(table));
  return copy;
}

function requireEveryColumn(table: Table, fields: Row): void {
  const columns = writableColumns(table);
  const expected = columns.map(([key]) => key);
  if (Object.keys(fields).join() !== expected.join()) {
    throw new Error(
      `Insert select error: the select must have these fields, in this order: ${expected.join(", ")}.`,
    );
  }
  for (const [key, column] of columns) requireSameUnit(column, fields[key]);
}
