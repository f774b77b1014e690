// UNION, INTERSECT and EXCEPT. SQLite has no brackets for their sides, so Drizzle writes none, and
// a side's own limit or operators then apply to the whole. Such a side becomes a subquery here.
import { getTableName, SQL, sql } from "drizzle-orm";
import { columnNames } from "../../../../core/sql/result-terms.js";
import { ungroupedUnion } from "../../errors.js";
import { requireSameFormats } from "../column-checks.js";
import { escapeName, isAliased, isColumn, isSameColumn, isSql } from "../entities.js";
import { type Field, isBigIntColumn, type NameOf, nameOfField, readsBigInt } from "../fields.js";
import { Part, type Writer } from "../render/part.js";
import type { Syntax } from "../render/renderer.js";
import { writeLimit, writeTerms, writeWith } from "./clauses.js";
import { fieldsOf, mapOrdered, type SelectConfig, type SetOperator, selectOf } from "./select.js";

/** A select, with any set operators. */
export function compoundOf(config: SelectConfig, syntax: Syntax): Part {
  if (config.setOperators.length === 0) return selectOf(config, syntax);
  const { withList, setOperators } = config;
  const fields = fieldsOf(config);
  let left: Part = selectOf({ ...config, withList: undefined }, syntax);
  let isLeftClosed = hasEnding(config);

  for (const [at, given] of setOperators.entries()) {
    const operator = { ...given };
    const isLast = at === setOperators.length - 1 && !hasEnding(operator);
    const right = operator.rightSelect.config;
    if (isReadLeftToRight(right, operator)) throw ungroupedUnion();
    requireSameFormats(fields, fieldsOf(right));
    const sides = [
      enclose(left, isLeftClosed),
      enclose(compoundOf(right, syntax), !canFollow(right, operator, isLast)),
    ];
    left = new Part((out) => writeOperation(out, sides, operator, fields, syntax.nameOf));
    isLeftClosed = hasEnding(operator);
  }
  return new Part((out) => {
    writeWith(out, withList);
    out.visit(left);
  });
}

/** A select whose rows go to the app. Its bigints become text last, or they would sort as text. */
export function resultOf(config: SelectConfig, syntax: Syntax): Part {
  const fields = fieldsOf(config).map(({ field }) => field);
  const isCastInPlace = (field: Field["field"]) =>
    config.setOperators.length === 0 && isBigIntColumn(field);
  if (fields.filter(readsBigInt).every(isCastInPlace)) return compoundOf(config, syntax);
  const inner = compoundOf(asInner(config), syntax);
  const terms = fields.map((field, at) => (readsBigInt(field) ? `cast(c${at} as text)` : `c${at}`));
  return new Part((out) => {
    out.text(`with _fling_exact(${columnNames(fields.length)}) as (`);
    out.visit(inner);
    out.text(`) select ${terms.join(", ")} from _fling_exact`);
  });
}

/** The same select, for another query to read. */
export function asInner(config: SelectConfig): SelectConfig {
  return mapSides(config, (side) => ({ ...side, isInner: true }));
}

/** The same select, with each of its sides changed. */
export function mapSides(
  config: SelectConfig,
  map: (side: SelectConfig) => SelectConfig,
): SelectConfig {
  const setOperators = config.setOperators.map((operator) => ({
    ...operator,
    rightSelect: { config: mapSides(operator.rightSelect.config, map) },
  }));
  return { ...map(config), setOperators };
}

type Ending = Pick<SetOperator, "orderBy" | "limit" | "offset">;

function hasEnding(clauses: Ending): boolean {
  return Boolean(clauses.orderBy?.length) || isLimited(clauses);
}

function isLimited({ limit, offset }: Ending): boolean {
  return limit !== undefined || (offset ?? 0) !== 0;
}

/** Whether a side means the same when it is simply written after the operator. */
function canFollow(side: SelectConfig, { type, isAll }: SetOperator, isLast: boolean): boolean {
  if (side.withList?.length || isLimited(side) || (hasEnding(side) && !isLast)) return false;
  return side.setOperators.every(
    (inner) =>
      type !== "except" && inner.type === type && inner.isAll === isAll && !hasEnding(inner),
  );
}

/** Drizzle's own tests require `a.except(b.unionAll(c))` to add c's rows, so either may be meant. */
function isReadLeftToRight(side: SelectConfig, { type }: SetOperator): boolean {
  if (type !== "except" || side.setOperators.length === 0 || side.withList?.length) return false;
  return !hasEnding(side) && side.setOperators.every((inner) => inner.isAll && !hasEnding(inner));
}

function enclose(side: Part, isNeeded: boolean): Part {
  return isNeeded ? new Part((out) => out.visit(sql`select * from (${side})`)) : side;
}

function writeOperation(
  out: Writer,
  [left, right]: Part[],
  { type, isAll, orderBy, limit, offset }: SetOperator,
  fields: readonly Field[],
  nameOf: NameOf,
): void {
  out.visit(left);
  out.text(` ${type} ${isAll ? "all " : ""}`);
  out.visit(right);
  const byName = (chunk: unknown) =>
    isColumn(chunk) || isAliased(chunk)
      ? sql.identifier(nameOfField(chunk, nameOf) as string)
      : chunk;
  const terms = orderBy?.map((given) => {
    const term = mapOrdered(given, (key) => byPosition(key, fields, nameOf) ?? key);
    return isSql(term) ? new SQL(term.queryChunks.map(byName) as SQL[]) : byName(term);
  });
  writeTerms(out, " order by ", terms);
  writeLimit(out, limit, offset);
}

/** A selected field's position says which is meant, even if another has its name. */
function byPosition(key: unknown, fields: readonly Field[], nameOf: NameOf): Part | undefined {
  const at = fields.findIndex(({ field }) =>
    isColumn(key) && isColumn(field)
      ? isSameColumn(key, field) &&
        key.name === field.name &&
        getTableName(key.table) === getTableName(field.table)
      : isAliased(key) && isAliased(field) && key.sql === field.sql,
  );
  if (at < 0) return undefined;
  const names = fields.map(({ field }) => nameOfField(field, nameOf));
  const name = names[at] as string;
  const position = String(at + 1);
  const isUnique = names.indexOf(name) === names.lastIndexOf(name);
  return new Part((out) => out.text(isUnique ? escapeName(name) : position, position));
}
