import { type Column, SQL, Subquery, WithSubquery } from "drizzle-orm";
import { SelectionProxyHandler } from "drizzle-orm/selection-proxy";
import { copyWith, isColumn } from "../entities.js";
import { decoderOf, distinctNames, type Field, nameOfField, place } from "../fields.js";
import type { Syntax } from "../render/renderer.js";
import { subqueryOfField } from "../sources.js";
import { asInner, compoundOf } from "./compound.js";
import { fieldsOf, type SelectConfig } from "./select.js";

interface Naming {
  readonly alias: string;
  readonly isWith: boolean;
  /** For Drizzle's cache. */
  readonly usedTables: string[];
}

/** A select as a subquery or a common table, whose fields each have a name and know their owner. */
export function toSubquery(config: SelectConfig, naming: Naming, syntax: Syntax): Subquery {
  const { alias, isWith, usedTables } = naming;
  const fields = fieldsOf(config);
  const names = distinctNames(fields, syntax.nameOf);
  const outside: Record<string, unknown> = {};
  const inside = fields.map(({ path, field }, at) => {
    const name = names[at];
    const as = name === nameOfField(field, syntax.nameOf) ? undefined : name;
    place(outside, path, isColumn(field) ? renamed(field, as) : owned(field, name, alias));
    return { path, field, as };
  });

  const inner = { ...asInner(config), fieldsFlat: inside };
  const sql = new SQL([compoundOf(inner, syntax)]);
  return new Proxy(
    new (isWith ? WithSubquery : Subquery)(sql, outside, alias, isWith, usedTables),
    new SelectionProxyHandler({ alias, sqlAliasedBehavior: "alias", sqlBehavior: "error" }),
  );
}

function renamed(column: Column, name: string | undefined): Column {
  return name === undefined ? column : copyWith(column, { name, keyAsName: false });
}

/** Drizzle copies a named field at each use, but keeps its SQL, by which we find the subquery. */
function owned(field: Field["field"], name: string | undefined, subquery: string): Field["field"] {
  if (name === undefined) return field;
  const sql = new SQL([field]).mapWith(decoderOf(field));
  subqueryOfField.set(sql, subquery);
  return sql.as(name);
}
