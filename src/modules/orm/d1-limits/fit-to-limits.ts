import type { Sql } from "../../../core/sql/fragments.js";
import { D1_LIMITS } from "../../db/limits.js";
import { packParameters } from "../../db/packing/pack.js";
import { collapseLists } from "./lists.js";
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
