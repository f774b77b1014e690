import { BINDING_KINDS, type Binding, KIND_NOUNS } from "../../core/bindings/names.js";
import { quoteName } from "../../core/sql/quote.js";
import { count } from "../../core/text/amounts.js";
import { isSystemTable } from "../../modules/db/system-tables.js";
import { isSchemaError } from "../../platforms/node/database/damage.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";

/** How much of the app's own a database holds. */
export interface DatabaseSize {
  readonly tables: number;
  readonly rows: number;
}

export interface Contents {
  /** Unknown while it is a dump. */
  readonly database?: DatabaseSize;
  readonly objects: number;
  readonly kvKeys: number;
}

export function totalOf(parts: readonly Contents[]): Contents {
  const sum = (amountOf: (part: Contents) => number | undefined): number =>
    parts.reduce((total, part) => total + (amountOf(part) ?? 0), 0);
  const database = parts.some((part) => part.database)
    ? { tables: sum((part) => part.database?.tables), rows: sum((part) => part.database?.rows) }
    : undefined;
  return { database, objects: sum((part) => part.objects), kvKeys: sum((part) => part.kvKeys) };
}

/** Gives a function that puts a resource's name before a sentence, if there are others of its kind. */
export function labeller(all: readonly Binding[]): (binding: Binding, text: string) => string {
  return ({ name, kind }, text) =>
    all.filter((each) => each.kind === kind).length > 1 ? `${name}: ${text}` : text;
}

/** Such as "50 databases, 2 buckets, 1 KV namespace". */
export function describeKinds(bindings: readonly Binding[]): string {
  return BINDING_KINDS.flatMap((kind) => {
    const amount = bindings.filter((each) => each.kind === kind).length;
    return amount > 0 ? count(amount, KIND_NOUNS[kind]) : [];
  }).join(", ");
}

/** What one database, bucket or namespace holds. */
export function describeResource(
  { kind }: Binding,
  { database, objects, kvKeys }: Contents,
): string {
  if (database) return describeDatabase(database);
  return kind === "r2" ? count(objects, "object") : count(kvKeys, "KV key");
}

/** Databases that have not been measured are only counted. */
export function describeContents({ database, objects, kvKeys }: Contents, databases = 1): string {
  const unmeasured = databases === 1 ? "the database" : count(databases, "database");
  const first = database ? describeDatabase(database) : unmeasured;
  return `${first}, ${count(objects, "object")} and ${count(kvKeys, "KV key")}`;
}

export function describeDatabase({ tables, rows }: DatabaseSize): string {
  return `${count(rows, "row")} in ${count(tables, "table")}`;
}

export function measureDatabase(connection: Connection): DatabaseSize {
  const tables = tablesOf(connection).filter(({ name }) => !isSystemTable(name));
  let rows = 0;
  for (const { name } of tables) {
    const sql = `SELECT count(*) FROM ${quoteName(name)}`;
    rows += unlessUnsupported(() => connection.prepare(sql).pluck().get() as number) ?? 0;
  }
  return { tables: tables.length, rows };
}

/** A sentence for each foreign key that dangles. Only another program can have left one. */
export function danglingKeys(connection: Connection): string[] {
  const sql = "SELECT parent, count(*) FROM pragma_foreign_key_check(?) GROUP BY parent";
  return tablesOf(connection).flatMap(({ name }) => {
    const found = unlessUnsupported(() => connection.prepare(sql).raw().all(name)) ?? [];
    return (found as [string, number][]).map(
      ([parent, rows]) =>
        `${name} has ${count(rows, "row")} whose foreign key matches nothing in ${parent}.`,
    );
  });
}

function tablesOf(connection: Connection): { name: string }[] {
  const sql = `SELECT name FROM pragma_table_list WHERE schema = 'main' AND type IN ('table', 'virtual')`;
  return connection.prepare<[], { name: string }>(sql).all();
}

/** A table that cannot be queried here is saved all the same. */
function unlessUnsupported<T>(query: () => T): T | undefined {
  try {
    return query();
  } catch (error) {
    if (isSchemaError(error)) return undefined;
    throw error;
  }
}
