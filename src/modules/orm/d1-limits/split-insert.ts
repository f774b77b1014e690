import type { Sql } from "../../../core/sql/fragments.js";
import { scan } from "../../../core/sql/tokenize.js";
import { D1_LIMITS } from "../../db/limits.js";
import { PACK_LENGTH } from "../../db/packing/json-values.js";
import { RowPacker } from "./row-packer.js";

/**
 * In UTF-16 units. At three bytes each that is within the limit on a statement's size, and at a
 * value or so for every two it is within the limit on instructions.
 */
const PART_LENGTH = 10_000;

/** Neighbouring rows that go into one statement: as JSON, or as they were written. */
interface Part {
  readonly isPacked: boolean;
  readonly texts: string[];
  readonly params: unknown[];
  length: number;
}

/**
 * Turns a large `INSERT … VALUES` into a few statements that keep the order of its rows. Any other
 * statement comes back whole.
 */
export function splitInsert(query: Sql): Sql[] {
  const insert = readInsertRows(query);
  if (!insert || insert.rows.length === 1) return [query];
  const { head, rows, tail } = insert;
  const packer = new RowPacker(rows, PART_LENGTH);
  const room = D1_LIMITS.parameters - head.params.length - tail.params.length;

  const parts: Part[] = [];
  for (const row of rows) {
    const json = packer.pack(row);
    const isPacked = json !== undefined;
    const text = json ?? row.sql;
    let part = parts.at(-1);
    const fits =
      part?.isPacked === isPacked &&
      part.length + text.length <= (isPacked ? PACK_LENGTH : PART_LENGTH) &&
      (isPacked || part.params.length + row.params.length <= room);
    if (!part || !fits) {
      part = { isPacked, texts: [], params: [], length: 0 };
      parts.push(part);
    }
    part.texts.push(text);
    part.length += text.length + 1;
    if (!isPacked) part.params.push(...row.params);
  }

  const select = packer.select();
  return parts.map(({ isPacked, texts, params }) => ({
    sql: head.sql + (isPacked ? select : `VALUES ${texts}`) + tail.sql,
    params: [...head.params, ...(isPacked ? [`[${texts}]`] : params), ...tail.params],
  }));
}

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
function readInsertRows({ sql, params }: Sql): InsertRows | undefined {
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
