import type { Sql } from "../../../core/sql/fragments.js";
import { applyEdits, type Edit } from "../../../core/sql/structure.js";
import { scan } from "../../../core/sql/tokenize.js";
import { D1_LIMITS } from "../../db/limits.js";
import { encode, Packs, restoreByType } from "../../db/packing/json-values.js";
import { packParameters } from "../../db/packing/pack.js";
import { splitInsert } from "./split-insert.js";

/** Below this length a statement is far from the limits on size and on instructions. */
const SHORT_SQL = 10_000;

/** Statements within D1's limits that, run in one batch, do what `query` means. */
export function fitToLimits(query: Sql): Sql[] {
  if (hasFewParameters(query) && query.sql.length <= SHORT_SQL) return [query];
  const listed = hasFewParameters(query) ? query : collapseLists(query);
  return splitInsert(listed).map(packParameters);
}

function hasFewParameters({ params }: Sql): boolean {
  return params.length <= D1_LIMITS.parameters;
}

/** A shorter list saves too few parameters to be worth a subquery. */
const SHORTEST_LIST = 10;

const VALUE = restoreByType("type", "value");

/** Rewrites each long `IN (?, ?, …)` as a subquery over JSON, which still uses an index. */
function collapseLists(query: Sql): Sql {
  if (!/\bin\s*\(\s*\?/i.test(query.sql)) return query;
  const edits: Edit[] = [];
  const params: unknown[] = [];
  let read = 0;
  let previous = "";
  /** The list that is open, while it has held nothing but placeholders. */
  let list: { start: number; firstParam: number } | undefined;

  for (const token of scan(query.sql)) {
    if (token.kind === "parameter") {
      if (token.text !== "?") return query;
      params.push(query.params[read++]);
    } else if (token.key === "(" && previous === "IN") {
      list = { start: token.end, firstParam: params.length };
    } else if (token.key !== ",") {
      if (token.key === ")" && list && params.length - list.firstParam >= SHORTEST_LIST) {
        const packs = toPacks(params.splice(list.firstParam));
        params.push(...packs);
        edits.push({ start: list.start, end: token.start, text: selectFrom(packs.length) });
      }
      list = undefined;
    }
    previous = token.key;
  }
  return read === query.params.length ? { sql: applyEdits(query.sql, edits), params } : query;
}

function toPacks(values: unknown[]): string[] {
  const packs = new Packs();
  for (const value of values) packs.add(encode(value).json);
  return packs.toParameters();
}

function selectFrom(packs: number): string {
  if (packs === 1) return `SELECT ${VALUE} FROM json_each(?)`;
  const rows = new Array(packs).fill("(?)").join(", ");
  return `SELECT ${VALUE} FROM (VALUES ${rows}) AS packs, json_each(packs.column1)`;
}
