import { type Column, type DBQueryConfig, SQL, sql } from "drizzle-orm";
import { isAliased } from "../entities.js";
import { decoderOf } from "../fields.js";
import { type StandIn, sqlOf, withStandIns } from "../render/part.js";
import { relations } from "../version.js";

export type Options = DBQueryConfig<"many", true>;
type Columns = Record<string, Column>;

/** What one level of a relational query asks for, with its callbacks called. */
export interface Asked {
  readonly fields: [key: string, field: Column | SQL.Aliased][];
  readonly where: SQL | undefined;
  readonly orderBy: SQL[];
}

/** `levels` are this level's table and those of the levels around it. */
export function readOptions(options: Options, columns: Columns, levels: readonly StandIn[]): Asked {
  const called = (option: unknown, helpers: () => object): unknown =>
    typeof option === "function" ? option({ ...columns }, helpers()) : option;
  const where = called(options.where, relations.operators);
  const terms = [called(options.orderBy, relations.orderings)].flat().filter(Boolean);
  const extras = called(options.extras, () => ({ sql })) ?? {};

  const fields: Asked["fields"] = chosenKeys(options.columns, columns).map((key) => [
    key,
    columns[key] as Column,
  ]);
  for (const [key, extra] of Object.entries(extras as Record<string, SQL | SQL.Aliased>)) {
    const [expression, name] = isAliased(extra) ? [extra.sql, extra.fieldAlias] : [extra, key];
    const scoped = inLevels(expression, levels, levels.length === 1).mapWith(decoderOf(extra));
    fields.push([key, new SQL.Aliased(scoped, name)]);
  }
  return {
    fields,
    where: where ? inLevels(where, levels) : undefined,
    orderBy: terms.map((term) => inLevels(term, levels)),
  };
}

/** One `true` makes `columns` a list of those to take. Otherwise it lists those to leave out. */
function chosenKeys(choice: Options["columns"], columns: Columns): string[] {
  if (!choice) return Object.keys(columns);
  const named = Object.keys(choice).filter(
    (key) => choice[key] !== undefined && Object.hasOwn(columns, key),
  );
  const taken = named.filter((key) => choice[key] === true);
  if (taken.length > 0 || named.length === 0) return taken;
  return Object.keys(columns).filter((key) => !named.includes(key));
}

/** An expression in which each level's columns take its alias, and all others keep their table. */
function inLevels(chunk: unknown, levels: readonly StandIn[], isBare = false): SQL {
  return sqlOf((out) => withStandIns(out, levels, () => out.visit(chunk, isBare)));
}
