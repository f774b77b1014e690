import type { Sql } from "../../../core/sql/fragments.js";
import { scan } from "../../../core/sql/tokenize.js";

/** A plain `INSERT … VALUES`, cut into the text before its rows, each row, and the text after. */
export interface InsertRows {
  /** Up to the word VALUES, without it. */
  readonly head: Sql;
  /** Each with its parentheses. */
  readonly rows: Sql[];
  readonly tail: Sql;
}

/** A place in a statement: in its text, and among its parameters. */
type Place = readonly [offset: number, parameter: number];

/** Gives nothing for any other statement. */
export function readInsertRows({ sql, params }: Sql): InsertRows | undefined {
  if (!/\b(insert|replace)\b/i.test(sql)) return undefined;
  const between = (from: Place, to: Place): Sql => ({
    sql: sql.slice(from[0], to[0]),
    params: params.slice(from[1], to[1]),
  });
  const rows: Sql[] = [];
  let clause: "start" | "target" | "rows" | "tail" = "start";
  let depth = 0;
  let seen = 0;
  let headEnd: Place = [0, 0];
  let rowStart: Place = headEnd;
  let rowEnd: Place = headEnd;

  for (const { kind, key, text, start, end } of scan(sql)) {
    if (kind === "parameter") {
      if (text !== "?") return undefined;
      seen++;
    } else if (key === "(") {
      if (depth++ === 0) rowStart = [start, seen];
    } else if (key === ")") {
      if (--depth > 0 || clause !== "rows") continue;
      rowEnd = [end, seen];
      rows.push(between(rowStart, rowEnd));
    } else if (depth > 0 || key === "," || key === ";") {
      // Nothing that changes the clause.
    } else if (clause === "rows") {
      if (key !== "ON" && key !== "RETURNING") return undefined;
      clause = "tail";
    } else if (["SELECT", "CREATE", "EXPLAIN"].includes(key)) {
      return undefined;
    } else if (key === "INTO") {
      if (clause !== "start") return undefined;
      clause = "target";
    } else if (key === "VALUES" && clause === "target") {
      clause = "rows";
      headEnd = [start, seen];
    }
  }
  if (rows.length === 0 || seen !== params.length) return undefined;
  return { head: between([0, 0], headEnd), rows, tail: between(rowEnd, [sql.length, seen]) };
}
