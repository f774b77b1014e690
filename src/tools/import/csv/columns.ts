import type { D1Database } from "../../../core/bindings/d1.js";
import { FlingError } from "../../../core/errors.js";
import { foldName } from "../../../core/sql/ddl.js";
import { isSystemTable } from "../../../modules/db/system-tables.js";

/** A `number` keeps 64-bit integers, and a `real` does not. In an `unknown`, SQLite makes numbers of any text that it can. */
export type ColumnKind =
  "integer" | "number" | "real" | "text" | "date" | "blob" | "any" | "unknown";

export interface Column {
  readonly name: string;
  readonly kind: ColumnKind;
  readonly isNotNull: boolean;
  /** It has a default, or is the integer key, which SQLite counts up. */
  readonly fillsItself: boolean;
  readonly isGenerated: boolean;
}

export interface Table {
  readonly name: string;
  readonly columns: readonly Column[];
}

/** The first that matches a declared type decides, much as in SQLite's rules of affinity. */
const KINDS: [RegExp, ColumnKind][] = [
  [/INT|BOOL/i, "integer"],
  [/CHAR|CLOB|TEXT/i, "text"],
  [/BLOB/i, "blob"],
  [/REAL|FLOA|DOUB/i, "real"],
  [/NUM|DEC|MONEY/i, "number"],
  [/DATE|TIMESTAMP/i, "date"],
  [/^(ANY)?$/i, "any"],
];

/** One of the app's tables, by its name in any case. */
export async function readTable(database: D1Database, wanted: string): Promise<Table> {
  const tables = await database
    .prepare("SELECT name, wr FROM pragma_table_list WHERE type IN ('table', 'virtual') ORDER BY 1")
    .raw<[string, number]>()
    .then((all) => all.filter(([name]) => !isSystemTable(name)));
  const [name, withoutRowid] = tables.find(([each]) => foldName(each) === foldName(wanted)) ?? [];
  if (name === undefined) {
    const known = tables.map(([each]) => each).join(", ");
    throw new FlingError("CSV_INVALID", `The database has no table ${wanted}.`, {
      next: `${known ? `It has ${known}. ` : ""}A new table needs a migration, applied first.`,
    });
  }

  const rows = await database
    .prepare("SELECT name, type, `notnull`, dflt_value, pk, hidden FROM pragma_table_xinfo(?)")
    .bind(name)
    .raw<[string, string, number, string | null, number, number]>();
  const hasRowidKey = !withoutRowid && rows.filter((row) => row[4] > 0).length === 1;
  const columns = rows
    .filter((row) => row[5] !== 1)
    .map(([column, type, notNull, fallback, pk, hidden]): Column => {
      const isCounted = hasRowidKey && pk > 0 && /^integer$/i.test(type);
      return {
        name: column,
        kind: KINDS.find(([pattern]) => pattern.test(type))?.[1] ?? "unknown",
        isNotNull: notNull > 0 || pk > 0,
        fillsItself: isCounted || fallback !== null,
        isGenerated: hidden > 1,
      };
    });
  return { name, columns };
}

/** The column under a heading. `Created at` and `createdAt` both find `created_at`. */
export function columnFor({ columns }: Table, heading: string): Column | undefined {
  const loosely = (name: string): string =>
    name
      .normalize("NFC")
      .toLowerCase()
      .replace(/[\s_\u200b-]/g, "");
  const exact = columns.find(({ name }) => foldName(name) === foldName(heading.trim()));
  const near = columns.filter(({ name }) => loosely(name) === loosely(heading));
  return exact ?? (near.length === 1 ? near[0] : undefined);
}
