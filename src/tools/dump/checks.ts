// What an import looks at before it commits.
import { quoteName } from "../../core/sql/quote.js";
import { defineAbort } from "../../modules/db/abort.js";
import type { Connection } from "../../platforms/node/sqlite/connection.js";

/** Aborts an import that did not store all that it was given. Its detail says what is missing. */
export const INCOMPLETE = defineAbort("incomplete import");

/** Describes the first row that refers to nothing, if there is one. */
export function findOrphan(connection: Connection): string | undefined {
  const orphan = connection.prepare("SELECT * FROM pragma_foreign_key_check").safeIntegers().raw();
  const [table, rowid, parent, key] = (orphan.get() ?? []) as [string?, bigint?, string?, bigint?];
  if (table === undefined) return undefined;
  const problem = `rows of ${table} would refer to rows of ${parent} that do not exist`;
  if (rowid === null) return problem;

  const columns = connection
    .prepare("SELECT `from` FROM pragma_foreign_key_list(?) WHERE id = ?")
    .pluck()
    .all(table, key) as string[];
  const shown = columns.map((column) => `substr(quote(${quoteName(column)}), 1, 60)`);
  const values = connection
    .prepare(`SELECT ${shown} FROM ${quoteName(table)} WHERE _rowid_ = ?`)
    .raw()
    .get(rowid) as string[] | undefined;
  return `${problem}, such as the one with ${columns.map((column, at) => `${column} = ${values?.[at]}`).join(" and ")}`;
}

/** Reads the schema afresh, as the next connection will. It throws if that fails. */
export function rereadSchema(connection: Connection): void {
  connection.pragma("writable_schema = reset");
  connection.prepare("SELECT count(*) FROM sqlite_master").get();
}
