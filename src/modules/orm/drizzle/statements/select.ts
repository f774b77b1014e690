import { getTableName, SQL, sql } from "drizzle-orm";
import type { SQLiteSelectConfig } from "drizzle-orm/sqlite-core";
import type { FlingError } from "../../../../core/errors.js";
import type { D1Shaped } from "../../../db/adopt.js";
import { requireDatabase } from "../../databases.js";
import { isAliased, isColumn, isSql, textOf } from "../entities.js";
import { type Field, flatten, isBigIntColumn } from "../fields.js";
import { Part, type Writer } from "../render/part.js";
import { selectedAs } from "../render/references.js";
import type { Syntax } from "../render/renderer.js";
import { nameOfSource, type Source } from "../sources.js";
import {
  writeCondition,
  writeJoins,
  writeLimit,
  writeMarkedSource,
  writeTerms,
  writeWith,
} from "./clauses.js";
import { writeSelection } from "./selection.js";

export interface SelectConfig extends Omit<SQLiteSelectConfig, "fieldsFlat" | "setOperators"> {
  fieldsFlat?: Field[];
  setOperators: SetOperator[];
  /** Whether it is a subquery or a common table, which another query reads. */
  isInner?: boolean;
  /** The sources that need a column to show whether a join found a row in them. */
  marked?: ReadonlySet<Source>;
  /** One more source, which only its condition and its order read. See `joinedSorts`. */
  joined?: SQL;
  refusal?: FlingError;
  /** The database of the ORM that it was built on. */
  client?: D1Shaped;
}

export type SetOperator = Omit<SQLiteSelectConfig["setOperators"][number], "rightSelect"> & {
  rightSelect: { config: SelectConfig };
};

export function fieldsOf(config: SelectConfig): Field[] {
  return config.fieldsFlat ?? flatten(config.fields);
}

/** One SELECT, without its set operators. */
export function selectOf(given: SelectConfig, syntax: Syntax): Part {
  // A builder can change after a subquery was made of it.
  const config = { ...given, joins: given.joins?.slice() };
  const fields = fieldsOf(config);
  const sources = [config.table, ...(config.joins ?? []).map(({ table }) => table)];
  requireSources(fields, sources);
  if (config.refusal) throw config.refusal;
  return new Part((out) => {
    requireDatabase("A subquery", config.client, out.context.client);
    const statement = { fields, sources, outer: out.context.statement };
    out.within({ statement, isInSelection: false }, () => write(out, config, fields, syntax));
  });
}

function write(out: Writer, config: SelectConfig, fields: Field[], { nameOf }: Syntax): void {
  const { table, joins = [], joined, isInner, marked } = config;
  const isText = (field: Field["field"]) => !isInner && isBigIntColumn(field);
  writeWith(out, config.withList);
  out.text(config.distinct ? "select distinct " : "select ");
  const only = joins.length === 0 && !joined ? table : undefined;
  writeSelection(out, fields, { nameOf, only, isText });
  out.text(" from ");
  writeMarkedSource(out, table, marked);
  writeJoins(out, joins, marked);
  writeCondition(out, " inner join ", joined);
  writeCondition(out, " where ", config.where);
  writeTerms(out, " group by ", config.groupBy);
  writeCondition(out, " having ", config.having);
  const orderBy = config.orderBy?.map((term) => mapOrdered(term, (key) => byOwnName(key, fields)));
  writeTerms(out, " order by ", orderBy);
  writeLimit(out, config.limit, config.offset);
}

/** Replaces what a term of ORDER BY sorts by, and keeps its direction. */
export function mapOrdered(term: unknown, map: (key: unknown) => unknown): unknown {
  if (!isSql(term)) return map(term);
  const [before, key, direction, more] = term.queryChunks;
  const isDirected =
    more === undefined && textOf(before) === "" && /^ (asc|desc)\b/i.test(textOf(direction) ?? "");
  const mapped = isDirected ? map(key) : key;
  return mapped === key ? term : new SQL([mapped as SQL, direction]);
}

/** By itself in ORDER BY, a result's name comes before any table's column. */
function byOwnName(key: unknown, fields: readonly Field[]): unknown {
  if (!isAliased(key)) return key;
  const [only, another] = selectedAs(key.fieldAlias, { fields });
  const isRenamed = fields.some(({ field, as }) => as !== undefined && field === only);
  return only?.sql === key.sql && !another && !isRenamed ? sql.identifier(key.fieldAlias) : key;
}

function requireSources(fields: readonly Field[], sources: readonly Source[]): void {
  const names = sources.map(nameOfSource);
  for (const { path, field } of fields) {
    if (!isColumn(field) || names.includes(getTableName(field.table))) continue;
    const table = getTableName(field.table);
    // Drizzle's own message, which apps and searches know.
    throw new Error(
      `Your "${path.join("->")}" field references a column "${table}"."${field.name}", but the table "${table}" is not part of the query! Did you forget to join it?`,
    );
  }
}
