import {
  type Column,
  type DriverValueDecoder,
  getTableColumns,
  type SQL,
  type Subquery,
} from "drizzle-orm";
import {
  hidden,
  isAliased,
  isColumn,
  isSql,
  isSubquery,
  isTable,
  kindOf,
  stored,
} from "./entities.js";

/** One column of a result, and where it goes in a row's object. */
export interface Field {
  readonly path: string[];
  readonly field: Column | SQL | SQL.Aliased | Subquery;
  /** The name that it must be given, when its own is taken. */
  readonly as?: string;
}

/** A column's name in SQL, by the `casing` option. */
export type NameOf = (column: Column) => string;

type Read = (object: object, key: string) => unknown;

/** The fields of a selection, in order. With `stored`, it reads past a subquery's checks. */
export function flatten(selection: object, read: Read = hidden): Field[] {
  const fields: Field[] = [];
  const add = (object: object, prefix: string[]): void => {
    for (const key of Object.keys(object)) {
      const field = read(object, key) as Field["field"];
      const path = [...prefix, key];
      if (isTable(field)) add(getTableColumns(field), path);
      else if (kindOf(field)) fields.push({ path, field });
      else add(field, path);
    }
  };
  add(selection, []);
  return fields;
}

export function fieldsOfSubquery(subquery: Subquery): Field[] {
  return flatten(stored<Subquery["_"]>(subquery, "_").selectedFields, stored);
}

/** The field that gives a subquery its value, when it is used as one. */
export function scalarOf(field: Field["field"]): Field["field"] | undefined {
  return isSubquery(field) ? fieldsOfSubquery(field)[0]?.field : field;
}

export function decoderOf(field: Field["field"]): DriverValueDecoder<unknown, unknown> {
  if (isColumn(field)) return field;
  if (isSql(field)) return hidden(field, "decoder");
  if (isAliased(field)) return decoderOf(field.sql);
  return decoderOf(scalarOf(field) ?? (field as Subquery)._.sql);
}

/** Whether a field is read as a bigint from SQLite's integer: that mode of `numeric`, or `mapWith(BigInt)`. */
export function readsBigInt(field: Field["field"]): boolean {
  return decoderOf(field).mapFromDriverValue === BigInt;
}

export function isBigIntColumn(field: Field["field"]): boolean {
  return isColumn(scalarOf(field)) && readsBigInt(field);
}

/** What a field is called in a result. Raw SQL has no name until it is given one. */
export function nameOfField(field: Field["field"], nameOf: NameOf): string | undefined {
  if (isColumn(field)) return nameOf(field);
  if (isAliased(field)) return field.fieldAlias;
  return isSubquery(field) ? field._.alias : undefined;
}

/** The names of a subquery's columns: `id`, `id:1`, `id:2`, as SQLite tells them apart in a view. */
export function distinctNames(fields: readonly Field[], nameOf: NameOf): (string | undefined)[] {
  const taken = new Set<string>();
  return fields.map(({ field }) => {
    const own = nameOfField(field, nameOf);
    if (own === undefined) return undefined;
    let name = own;
    for (let count = 1; taken.has(name.toLowerCase()); count++) name = `${own}:${count}`;
    taken.add(name.toLowerCase());
    return name;
  });
}

/** Puts a value at its path, making the objects on the way. */
export function place(
  root: Record<string, unknown>,
  path: readonly string[],
  value: unknown,
): void {
  let object = root;
  for (let depth = 0; depth < path.length - 1; depth++) {
    const key = path[depth] as string;
    if (!Object.hasOwn(object, key)) object[key] = {};
    object = object[key] as Record<string, unknown>;
  }
  object[path.at(-1) as string] = value;
}
