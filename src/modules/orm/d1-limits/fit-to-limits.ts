import { D1_LIMITS } from "../../db/limits.js";
import type { Sql } from "../executor.js";
import { collapseLists } from "./lists.js";
import { packParameters } from "./pack.js";
import { splitInsert } from "./split-insert.js";

/** Below this length a statement is far from the limits on size and on instructions. */
const SHORT_SQL = 10_000;

/** Statements within D1's limits that, run in one batch, do what `query` means. */
export function fitToLimits(query: Sql): Sql[] {
  if (hasFewParameters(query) && query.sql.length <= SHORT_SQL) return [query];
  const listed = hasFewParameters(query) ? query : collapseLists(query);
  return splitInsert(listed).map((part) => (hasFewParameters(part) ? part : packParameters(part)));
}

function hasFewParameters({ params }: Sql): boolean {
  return params.length <= D1_LIMITS.parameters;
}
