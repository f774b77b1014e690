import { quoteName } from "../../../core/sql/quote.js";
import { isSystemTable } from "../../../modules/db/system-tables.js";
import { withDatabase } from "./copy.js";

const TABLES = "SELECT name FROM pragma_table_list WHERE type = 'table' AND schema = 'main'";
const SHARED_COLUMNS = `SELECT name FROM pragma_table_info(:table, 'main')
  INTERSECT SELECT name FROM pragma_table_info(:table, 'older')`;

/** For each table that has any, how many rows an older copy lacks or has with other values. */
export function rowsLostTo(live: string, older: string): Promise<[table: string, rows: number][]> {
  return withDatabase(live, (connection) => {
    connection.prepare("ATTACH ? AS older").run(older);
    const count = (query: string): number =>
      connection.prepare(`SELECT count(*) FROM (${query})`).pluck().get() as number;
    const tables = connection.prepare<[], string>(TABLES).pluck().all().sort();
    return tables.flatMap((table): [string, number][] => {
      if (isSystemTable(table)) return [];
      const columns = connection.prepare(SHARED_COLUMNS).pluck().all({ table }) as string[];
      const [now, then] = ["main", "older"].map(
        (schema) =>
          `SELECT ${columns.map(quoteName).join(", ") || "1"} FROM ${schema}.${quoteName(table)}`,
      ) as [string, string];
      // EXCEPT merges equal rows, which the difference of the counts does not.
      const rows =
        columns.length === 0
          ? count(now)
          : Math.max(count(`${now} EXCEPT ${then}`), count(now) - count(then));
      return rows > 0 ? [[table, rows]] : [];
    });
  });
}
