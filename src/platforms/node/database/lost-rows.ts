import { quoteName } from "../../../core/sql/quote.js";
import { isSystemTable } from "../../../modules/db/system-tables.js";
import { withDatabase } from "./copy.js";

const TABLES = "SELECT name FROM pragma_table_list WHERE type = 'table' AND schema = 'main'";
const COLUMNS = "SELECT name, dflt_value AS fallback FROM pragma_table_info(?, ?)";

interface Column {
  readonly name: string;
  readonly fallback: string | null;
}

/** For each table that has any, how many rows an older copy lacks or has with other values. */
export function rowsLostTo(live: string, older: string): Promise<[table: string, rows: number][]> {
  return withDatabase(live, (connection) => {
    connection.prepare("ATTACH ? AS older").run(older);
    const count = (query: string): number =>
      connection.prepare(`SELECT count(*) FROM (${query})`).pluck().get() as number;
    const columns = connection.prepare<[string, string], Column>(COLUMNS);
    const tables = connection.prepare<[], string>(TABLES).pluck().all().sort();
    return tables.flatMap((table): [string, number][] => {
      if (isSystemTable(table)) return [];
      const [present, former] = [columns.all(table, "main"), columns.all(table, "older")];
      const now = `SELECT ${present.map(({ name }) => quoteName(name))} FROM main.${quoteName(table)}`;
      const then = `SELECT ${asBefore(present, former)} FROM older.${quoteName(table)}`;
      // EXCEPT merges equal rows, which the difference of the counts does not.
      const rows =
        former.length === 0
          ? count(now)
          : Math.max(count(`${now} EXCEPT ${then}`), count(now) - count(then));
      return rows > 0 ? [[table, rows]] : [];
    });
  });
}

/** What each column held in the older copy. A new one had its default, unless it may be a renamed one. */
function asBefore(present: readonly Column[], former: readonly Column[]): string[] {
  const isIn = (list: readonly Column[], name: string): boolean =>
    list.some((each) => each.name === name);
  const gone = former.filter(({ name }) => !isIn(present, name));
  return present.map(({ name, fallback }) => {
    const source = isIn(former, name) ? name : gone.shift()?.name;
    return source === undefined ? `(${fallback ?? "NULL"})` : quoteName(source);
  });
}
