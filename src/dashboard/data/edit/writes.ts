import { codeOf, messageOf } from "../../../core/errors.js";
import { quoteName } from "../../../core/sql/quote.js";
import type { Connection } from "../../../platforms/node/sqlite/connection.js";
import { checkValueSizes } from "../../../platforms/node/sqlite/rules/sizes.js";
import type { Value } from "../formats.js";
import { isRow, keyOf, readRow } from "../rows.js";
import type { ShownTable } from "../shown-table.js";
import { type Field, fieldsOf, fingerprint, lostColumns, type Sent } from "./fields.js";
import { explainFailure, explainOrphans, type Refusal } from "./refusals.js";
import { type Trial, tryOut } from "./trial.js";

/** The key of the row that was saved, or else the form to show again. */
export type Saving = { key: string } | { fields: Field[]; problem?: string };

/** A delete that has not been made. */
export interface Question extends Trial {
  readonly row: Map<string, Value>;
  /** Stands for the row and the effects. The delete is made when this is sent back. */
  readonly seen: string;
}

const CHANGED =
  "The row has changed since you opened it, so nothing was saved. It is shown as it is now, with your changes. Save again to keep them.";
const GONE = "The row has been deleted since you opened it, so nothing was saved.";

/** Writes the fields that were touched, to the row with this key or else to a new one. */
export async function saveRow(
  shown: ShownTable,
  key: string | undefined,
  sent: Sent,
): Promise<Saving> {
  const { catalog, table } = shown;
  const read = (connection: Connection) => (key ? readRow(connection, table, key) : undefined);
  // For the form to come back even if the transaction cannot begin.
  let fields = fieldsOf(table, read(catalog.connection), sent);
  const lost = lostColumns(table, sent).join(" or ");
  if (lost)
    return {
      fields,
      problem: `The table no longer has ${lost}, so nothing was saved. Check the fields, and save again.`,
    };
  let write: ((connection: Connection) => string) | undefined;
  try {
    return await catalog.write((connection): Saving => {
      const row = read(connection);
      fields = fieldsOf(table, row, sent);
      if (key && !row) return { fields, problem: GONE };
      if (fields.some(({ hasChanged }) => hasChanged)) return { fields, problem: CHANGED };
      if (fields.some(({ error }) => error)) return { fields };
      write = writerOf(shown, key, fields);
      return { key: write(connection) };
    });
  } catch (error) {
    let refusals: Refusal[] = [];
    // SQLite does not say which foreign key it was.
    if (/^SQLITE_CONSTRAINT/.test(codeOf(error) ?? "") && /^FOREIGN KEY/.test(messageOf(error))) {
      const { orphans } = await catalog.write((connection) =>
        tryOut(connection, catalog.tables(), () => write?.(connection)),
      );
      refusals = orphans.map((each) => explainOrphans(table, each, fields));
    }
    if (refusals.length === 0)
      refusals = [explainFailure(table, messageOf(error), catalog.definition(table.name))];
    const errorOf = ({ column }: Field) =>
      refusals.find(({ columns }) => columns.includes(column.name))?.message;
    fields = fields.map((field) => ({ ...field, error: errorOf(field) }));
    return { fields, problem: fields.some(errorOf) ? undefined : refusals[0]?.message };
  }
}

/** Deletes the row if it, and all that goes with it, is as was `seen`. Nothing if it is now gone. */
export function deleteRow(
  { catalog, table }: ShownTable,
  key: string,
  seen?: string,
): Promise<Question | undefined> {
  return catalog.write((connection) => {
    const row = readRow(connection, table, key);
    if (!row) return undefined;
    const [where, identity] = isRow(table, key);
    const remove = connection.prepare(`DELETE FROM ${quoteName(table.name)} WHERE ${where}`);
    const trial = tryOut(connection, catalog.tables(), () => {
      if (remove.run(identity).changes === 0) throw ignored();
    });
    const now = fingerprint([...row.values(), JSON.stringify(trial)]);
    if (seen !== now) return { ...trial, row, seen: now };
    remove.run(identity);
    return undefined;
  });
}

/** The function that makes the write, and gives the row's key afterwards. */
function writerOf(
  { catalog, table, target }: ShownTable,
  key: string | undefined,
  fields: readonly Field[],
): (connection: Connection) => string {
  const parts = fields.flatMap(({ column, value }) => {
    const given = value === undefined ? undefined : { sql: "?", params: [value] };
    const part = given ?? (key ? undefined : column.makeDefault?.());
    return part ? { ...part, name: quoteName(column.name) } : [];
  });
  if (key && parts.length === 0) return () => key;

  // A column's ON CONFLICT would drop this row or another. ABORT is not used always, as it would
  // also overrule the OR IGNORE and OR REPLACE of the table's triggers.
  const dropsRows = /\bON\s+CONFLICT\s+(REPLACE|IGNORE)\b/i.test(catalog.definition(table.name));
  const rule = dropsRows ? "OR ABORT" : "";
  const name = quoteName(table.name);
  const names = parts.map((part) => part.name).join(", ");
  const values = parts.map((part) => part.sql).join(", ");
  const [where, identity] = key ? isRow(table, key) : ["", []];
  const sql = key
    ? `UPDATE ${rule} ${name} SET ${parts.map((part) => `${part.name} = ?`).join(", ")} WHERE ${where}`
    : `INSERT ${rule} INTO ${name} ${names ? `(${names}) VALUES (${values})` : "DEFAULT VALUES"}`;
  const params = parts.flatMap((part) => part.params as Value[]);
  if (target === "cloudflare")
    checkValueSizes(
      sql,
      params.map((value) => (typeof value === "bigint" ? 0 : value)),
    );
  return (connection) => {
    const [written] = connection
      .prepare<unknown[], Value[]>(`${sql} RETURNING ${table.identity.map(quoteName).join(", ")}`)
      .raw()
      .safeIntegers()
      .all([...params, ...identity]);
    if (!written) throw ignored();
    return keyOf(written);
  };
}

function ignored(): Error {
  return new Error("A trigger ignored this write.");
}
