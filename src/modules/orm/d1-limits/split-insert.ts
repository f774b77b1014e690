import { scan } from "../../../core/sql/tokenize.js";
import { D1_LIMITS } from "../../db/limits.js";
import type { Sql } from "../executor.js";

/**
 * In UTF-16 units. At three bytes each that is within the limit on a statement's size, and at a
 * value or so for every two it is within the limit on instructions.
 */
const PART_LENGTH = 10_000;

/** Where a row of the VALUES list lies, in the text and among the parameters. */
interface Row {
  start: number;
  end: number;
  firstParam: number;
  endParam: number;
}

/** Splits `INSERT … VALUES` between rows. Any other statement comes back whole. */
export function splitInsert(query: Sql): Sql[] {
  const { sql, params } = query;
  const rows = findRows(query);
  const [first] = rows;
  const last = rows.at(-1);
  if (!first || !last || first === last) return [query];

  const head = { sql: sql.slice(0, first.start), params: params.slice(0, first.firstParam) };
  const tail = { sql: sql.slice(last.end), params: params.slice(last.endParam) };
  const room = D1_LIMITS.parameters - head.params.length - tail.params.length;
  const toPart = (from: Row, to: Row): Sql => ({
    sql: head.sql + sql.slice(from.start, to.end) + tail.sql,
    params: [...head.params, ...params.slice(from.firstParam, to.endParam), ...tail.params],
  });

  const parts: Sql[] = [];
  let from = first;
  let to = first;
  for (const row of rows.slice(1)) {
    if (row.endParam - from.firstParam > room || row.end - from.start > PART_LENGTH) {
      parts.push(toPart(from, to));
      from = row;
    }
    to = row;
  }
  parts.push(toPart(from, to));
  return parts;
}

/** The rows of a plain `INSERT … VALUES`, or none if the statement is anything else. */
function findRows({ sql, params }: Sql): Row[] {
  if (!/\b(insert|replace)\b/i.test(sql)) return [];
  const rows: Row[] = [];
  let clause: "start" | "target" | "rows" | "tail" = "start";
  let depth = 0;
  let seen = 0;
  let open = { start: 0, firstParam: 0 };

  for (const { kind, key, text, start, end } of scan(sql)) {
    if (kind === "parameter") {
      if (text !== "?") return [];
      seen++;
    } else if (key === "(") {
      if (depth++ === 0) open = { start, firstParam: seen };
    } else if (key === ")") {
      if (--depth === 0 && clause === "rows") rows.push({ ...open, end, endParam: seen });
    } else if (depth > 0 || key === "," || key === ";") {
      // Nothing that changes the clause.
    } else if (clause === "rows") {
      if (key !== "ON" && key !== "RETURNING") return [];
      clause = "tail";
    } else if (["SELECT", "CREATE", "EXPLAIN"].includes(key)) {
      return [];
    } else if (key === "INTO") {
      if (clause !== "start") return [];
      clause = "target";
    } else if (key === "VALUES" && clause === "target") {
      clause = "rows";
    }
  }
  return seen === params.length ? rows : [];
}
