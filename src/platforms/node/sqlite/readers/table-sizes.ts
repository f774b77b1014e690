import { quoteName } from "../../../../core/sql/quote.js";
import type { Connection } from "../connection.js";

/** Row ids that lie further apart than this are more likely sparse than many. */
const WIDEST_SPAN = 10_000_000;
/** A read of more rows than this is too long for the server, however seldom it happens. */
export const MOST_COUNTED = 250_000;
const CHEAP_COUNT = 1000;
const RECOUNT_MS = 1000;

/** Gives a function that tells, in microseconds, about how many rows a table has now. */
export function sizeGauge(connection: Connection, table: string): () => number {
  const from = `FROM main.${quoteName(table)}`;
  const count = connection.prepare(`SELECT count(*) FROM (SELECT 1 ${from} LIMIT ${MOST_COUNTED})`);
  let counted = { rows: 0, at: 0 };
  const byCounting = (): number => {
    if (counted.rows <= CHEAP_COUNT || performance.now() - counted.at > RECOUNT_MS) {
      counted = { rows: count.pluck().get() as number, at: performance.now() };
    }
    return counted.rows;
  };

  const hasRowIds = connection.prepare("SELECT NOT wr FROM pragma_table_list(?)").pluck();
  if (!hasRowIds.get(table)) return byCounting;
  const span = connection
    .prepare(`SELECT (SELECT max(_rowid_) ${from}) - (SELECT min(_rowid_) ${from}) + 1`)
    .pluck();
  return () => {
    const rows = Number(span.get());
    return rows <= WIDEST_SPAN ? rows : byCounting();
  };
}
