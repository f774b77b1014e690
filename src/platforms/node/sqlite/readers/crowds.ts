import { foldName } from "../../../../core/sql/ddl.js";
import { quoteName, unquote } from "../../../../core/sql/quote.js";
import type { Token } from "../../../../core/sql/tokenize.js";
import type { Connection } from "../connection.js";
import type { Lookup } from "./plan-cost.js";

/** Counting stops here. A value that so many rows share may be that of the whole table. */
const CROWD = 1000;
const SAMPLES = 100;
/** Its multiples spread evenly, and fall in with no period in the data. */
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;

/** The most rows that were found to share a value of an index, or infinity for a crowd. */
export interface Crowds {
  readonly any: number;
  /** Without nulls, which no `=` matches. */
  readonly joinable: number;
}

/** Gives a function that tells whether a statement may look up nulls. A plan shows IS as `=`. */
export function nullSeeker(tokens: readonly Token[]): (lookup: Lookup) => boolean {
  const beforeIs = tokens.filter((_, at) => /^IS(NULL)?$/.test(tokens[at + 1]?.key ?? ""));
  const columns = beforeIs.map((token) => foldName(unquote(token)));
  return ({ names }) => names.some((name) => columns.includes(foldName(name)));
}

/**
 * Looks up the values of rows from all over a table. The more rows share a value, the surer it is to
 * be among them. Gives nothing for an index or a table that cannot be sampled.
 */
export function sampleCrowds(
  connection: Connection,
  table: string,
  { index, columns }: Lookup,
): Crowds | undefined {
  const keys = connection
    .prepare<unknown[], { name: string | null; coll: string }>(
      `SELECT x.name, x.coll FROM pragma_index_list(:table) AS i, pragma_index_xinfo(:index) AS x
       WHERE i.name = :index AND NOT i.partial AND x.seqno < :columns
         AND NOT EXISTS (SELECT 1 FROM pragma_table_list(:table) WHERE wr)`,
    )
    .all({ table, index, columns });
  const named = keys.flatMap(({ name, coll }) => (name ? [{ name: quoteName(name), coll }] : []));
  if (named.length < columns) return undefined;

  const from = `FROM main.${quoteName(table)}`;
  const same = named.map(({ name, coll }) => `o.${name} IS s.${name} COLLATE ${quoteName(coll)}`);
  const sharing = `SELECT 1 ${from} AS o INDEXED BY ${quoteName(index)} WHERE ${same.join(" AND ")}`;
  const sample = connection
    .prepare<unknown[], [id: number, hasNull: number, rows: number]>(
      `SELECT _rowid_, ${named.map(({ name }) => `${name} IS NULL`).join(" OR ")},
         (SELECT count(*) FROM (${sharing} LIMIT ${CROWD}))
       ${from} AS s WHERE _rowid_ >=
         (SELECT min(_rowid_) ${from}) * (1 - :part) + (SELECT max(_rowid_) ${from}) * :part
       ORDER BY _rowid_ LIMIT 1`,
    )
    .raw();

  const seen = new Set<number>();
  let [any, joinable] = [1, 1];
  for (let at = 0; at < SAMPLES; at++) {
    const [id = 0, hasNull, counted = 0] = sample.get({ part: (at * GOLDEN_RATIO) % 1 }) ?? [];
    const rows = counted < CROWD ? counted : Infinity;
    any = Math.max(any, rows);
    if (!hasNull) joinable = Math.max(joinable, rows);
    if (joinable === Infinity) return { any, joinable };
    seen.add(id);
  }
  // Where a few ids lie far from the rest, most samples are of the same rows.
  return seen.size > SAMPLES / 2 ? { any, joinable } : undefined;
}
