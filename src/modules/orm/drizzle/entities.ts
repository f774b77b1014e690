// Tells Drizzle's objects apart by the name of their kind. `instanceof` would miss those of a
// CommonJS app, which has its own copy of the classes, and Drizzle's `is` is slow to say no.
import {
  type Column,
  entityKind,
  type Placeholder,
  type SQL,
  type StringChunk,
  type Subquery,
  type Table,
  type View,
} from "drizzle-orm";

export const COLUMNS = Symbol.for("drizzle:Columns");
export const IS_ALIAS = Symbol.for("drizzle:IsAlias");
export const ORIGINAL_NAME = Symbol.for("drizzle:OriginalName");
export const VIEW_CONFIG = Symbol.for("drizzle:ViewBaseConfig");

export function kindOf(value: unknown): string | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  // Through the prototype, since a subquery answers every property with one of its fields.
  return Object.getPrototypeOf(value)?.constructor?.[entityKind];
}

export function isColumn(value: unknown): value is Column {
  return kindOf(value) !== undefined && typeof (value as Column).columnType === "string";
}

export function isSql(value: unknown): value is SQL {
  const kind = kindOf(value);
  return kind === "SQL" || kind === "SQLiteCountBuilderAsync";
}

export function isAliased(value: unknown): value is SQL.Aliased & { isSelectionField: boolean } {
  return kindOf(value) === "SQL.Aliased";
}

export function isPlaceholder(value: unknown): value is Placeholder {
  return kindOf(value) === "Placeholder";
}

export function isSubquery(value: unknown): value is Subquery {
  const kind = kindOf(value);
  return kind === "Subquery" || kind === "WithSubquery";
}

export function isTable(value: unknown): value is Table {
  return kindOf(value) === "SQLiteTable";
}

export function isView(value: unknown): value is View {
  return kindOf(value) === "SQLiteView";
}

/** True of `alias(table)`, and of the table of a subquery's or a view's column. */
export function isAlias(table: Table): boolean {
  return hidden(table, IS_ALIAS) === true;
}

/** The text of a chunk that is nothing but text. */
export function textOf(chunk: unknown): string | undefined {
  if (kindOf(chunk) !== "StringChunk") return undefined;
  const { value } = chunk as StringChunk;
  return value.length === 1 ? value[0] : value.join("");
}

/** A property that Drizzle's declarations leave out. */
export function hidden<T>(object: object, key: PropertyKey): T {
  return (object as Record<PropertyKey, T>)[key] as T;
}

/** A property as it is stored, past the proxies through which Drizzle applies an alias. */
export function stored<T>(object: object, key: PropertyKey): T {
  return Object.getOwnPropertyDescriptor(object, key)?.value;
}

/** Whether two columns were declared as one, whatever aliases they are read through. */
export function isSameColumn(one: Column, other: Column): boolean {
  return hidden(one, "config") === hidden(other, "config");
}

/** A copy of an object as it is stored, with some properties changed. */
export function copyWith<T extends object>(object: T, changes: object): T {
  return Object.create(Object.getPrototypeOf(object), {
    ...Object.getOwnPropertyDescriptors(object),
    ...Object.getOwnPropertyDescriptors(changes),
  });
}

/** Quotes a name as Drizzle does. */
export function escapeName(name: string): string {
  return `"${name.includes('"') ? name.replaceAll('"', '""') : name}"`;
}
