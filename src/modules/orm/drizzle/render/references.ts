// Decides, once a statement's text is complete, how each column in it must be spelled to mean the
// table that it was written with. Working from the text lets raw subqueries count like built ones.

import type { SQL } from "drizzle-orm";
import { type Column, getTableName } from "drizzle-orm";
import { quoteName } from "../../../../core/sql/quote.js";
import { readTables, type TableUse, visibleTables } from "../../../../core/sql/tables.js";
import { tokenize } from "../../../../core/sql/tokenize.js";
import { ambiguousField, ambiguousViewField } from "../../errors.js";
import {
  escapeName,
  isAlias,
  isAliased,
  isColumn,
  isSameColumn,
  isTable,
  isView,
} from "../entities.js";
import type { Field, NameOf } from "../fields.js";
import {
  columnsOfSource,
  hasColumn,
  originalNameOf,
  type Source,
  subqueryOfField,
} from "../sources.js";
import type { Context, Enclosing } from "./part.js";

/** A stretch of the text that may be spelled otherwise. */
export interface Spelling {
  readonly start: number;
  readonly end: number;
  /** For `toSQL()` and the logger, if it differs from what was written. */
  shown?: string;
  /** For the database, if it differs from what is shown. */
  exact?: string;
}

/** A column, a subquery's field, or an alias of a table that raw SQL names. */
export interface Reference extends Spelling {
  readonly to: Column | SQL.Aliased | Source;
  /** Whether Drizzle writes it without its table. */
  readonly isBare: boolean;
  readonly tableAliases: Context["tableAliases"];
}

export interface Draft {
  readonly text: string;
  readonly references: readonly Reference[];
  /** By where each starts in the text. */
  readonly sources: ReadonlyMap<number, Source>;
}

/** Where a reference leads. With no table, it is left to SQLite to find by its name. */
interface Target {
  readonly name: string;
  readonly table?: string;
}

const JSON_COLUMNS = /^(key|value|type|atom|id|parent|fullkey|path|json|root)$/i;

/** Sets the spelling of each reference. False if a table hides one that a reference needs. */
export function resolveReferences(draft: Draft, nameOf: NameOf): boolean {
  const { scopes, commonTables } = readTables(
    tokenize(draft.text),
    new Set(draft.references.map(({ start }) => start)),
  );
  const resolver = new Resolver(draft.sources, nameOf);
  for (const reference of draft.references) {
    const levels = visibleTables(scopes.get(reference.start));
    if (isColumn(reference.to) || isAliased(reference.to)) resolver.spell(reference, levels);
    else declareAlias(reference, levels, commonTables);
  }
  return !resolver.foundHiddenTable;
}

/** In `from ${alias}`, Drizzle writes only the alias, which names no table. */
function declareAlias(reference: Reference, levels: TableUse[][], commonTables: Set<string>) {
  const table = levels[0]?.find(({ start }) => start === reference.start);
  if (!table?.name || table.name !== table.original || commonTables.has(table.name)) return;
  reference.shown = `${escapeName(originalNameOf(reference.to) as string)} ${escapeName(table.name)}`;
}

class Resolver {
  foundHiddenTable = false;

  constructor(
    private readonly sources: Draft["sources"],
    private readonly nameOf: NameOf,
  ) {}

  spell(reference: Reference, levels: TableUse[][]): void {
    const { to, isBare } = reference;
    const { name, table } = isColumn(to)
      ? this.#findColumn(to, reference, levels)
      : this.#findField(to as SQL.Aliased, levels);
    const bare = escapeName(name);
    const exact = table === undefined ? quoteName(name) : `${escapeName(table)}.${bare}`;
    const staysBare = table === undefined || (isBare && this.#isFirstWith(name, table, levels));
    reference.shown = staysBare ? bare : exact;
    reference.exact = exact;
  }

  #findColumn(column: Column, { isBare, tableAliases }: Reference, levels: TableUse[][]): Target {
    const name = this.nameOf(column);
    const written = getTableName(column.table);
    const owner = levels.flat().find((table) => table.name === written);

    const tableAlias = tableAliases?.find((each) => each.covers(column));
    if (tableAlias) {
      const { start, end } = tableAlias.span;
      const inner = levels.flat().filter((table) => table.start >= start && table.start < end);
      const isInner = (name: string) => inner.some((table) => table.name === name);
      // A column that a relational query's callback was given can only mean that query's table.
      const isCallbacks = isAlias(column.table) && written === tableAlias.name;
      if (isCallbacks || !isInner(written)) {
        this.foundHiddenTable ||= isInner(tableAlias.name);
        return { name, table: tableAlias.name };
      }
    }
    if (owner) return { name: this.#nameWithin(owner, column) ?? name, table: written };
    const isReachable = isBare && levels[0]?.some((table) => this.#mayCarry(table, column));
    return isReachable ? { name } : { name, table: written };
  }

  #findField({ sql, fieldAlias: name }: SQL.Aliased, levels: TableUse[][]): Target {
    const subquery = subqueryOfField.get(sql);
    const isIt = ({ field }: Field) => isAliased(field) && field.sql === sql;
    if (!subquery)
      this.#requireOneView(
        name,
        levels.flat().filter((table) => this.#columnsOf(table).some(isIt)),
      );
    for (const tables of levels) {
      if (subquery && tables.some((table) => table.name === subquery))
        return { name, table: subquery };
      const [owner, another] = tables.filter((table) => this.#columnsOf(table).some(isIt));
      if (another) break;
      if (owner) return { name: this.#columnsOf(owner).find(isIt)?.as ?? name, table: owner.name };
    }
    return { name };
  }

  /** A view's named expression is the same object in each of the view's aliases. */
  #requireOneView(field: string, owners: readonly TableUse[]): void {
    const [view, ...others] = owners.filter(({ start }) => isView(this.sources.get(start)));
    const hasAlias = others.some(
      ({ name, original }) => original === view?.original && name !== view?.name,
    );
    if (hasAlias) throw ambiguousViewField(view?.original as string, field);
  }

  /** A view, or a subquery that Drizzle built alone, may hold several columns of one name. */
  #nameWithin(table: TableUse, column: Column): string | undefined {
    const source = this.sources.get(table.start);
    if (!source || isTable(source)) return undefined;
    const matches = this.#columnsOf(table).filter(
      ({ field }) => isColumn(field) && isSameColumn(field, column) && field.name === column.name,
    );
    const tables = new Set(matches.map(({ field }) => getTableName((field as Column).table)));
    if (tables.size > 1) throw ambiguousField(table.name as string, column.name);
    return matches[0]?.as;
  }

  /** Whether a table's column can be read from this source, which has another name. */
  #mayCarry(table: TableUse, column: Column): boolean {
    const columns = this.#columnsOf(table);
    if (columns.length === 0) return true;
    const name = this.nameOf(column);
    return columns.some(
      ({ field, as }) => as === name && isColumn(field) && isSameColumn(field, column),
    );
  }

  /** Whether SQLite, given the name alone, would find it in this table and in no other. */
  #isFirstWith(name: string, owner: string, levels: TableUse[][]): boolean {
    for (const tables of levels) {
      const others = tables.filter((table) => table.name !== owner);
      const mayHave = ({ start, original = "" }: TableUse) =>
        /^json_(each|tree)$/i.test(original)
          ? JSON_COLUMNS.test(name)
          : hasColumn(this.sources.get(start), name, this.nameOf) !== false;
      if (others.some(mayHave)) return false;
      if (others.length < tables.length) return true;
    }
    return false;
  }

  #columnsOf({ start }: TableUse): Field[] {
    return columnsOfSource(this.sources.get(start), this.nameOf);
  }
}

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
  const sameName = selectedAs(name, statement);
  const inSources = statement.sources.map((source) => hasColumn(source, name, nameOf));

  if (sameName.some(({ sql }) => sql === aliased.sql)) {
    return isInSelection === true || sameName.length > 1 || inSources.includes(true);
  }
  if (aliased.isSelectionField || inSources.some((has) => has !== false)) return false;
  if (sameName.length > 0) return isInSelection === true;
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
