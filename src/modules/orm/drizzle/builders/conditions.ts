import { getTableName, type Table } from "drizzle-orm";
import type { FlingError } from "../../../../core/errors.js";
import { emptyWhere, replacedCondition } from "../../errors.js";
import { isSql } from "../entities.js";
import { nameOfSource, type Source } from "../sources.js";

interface Filtered {
  readonly table: Source;
  where?: unknown;
  having?: unknown;
  /** Thrown when the query is built, so that it rejects as any failed query does. */
  refusal?: FlingError;
}

/** Notes it if the condition that was just set has dropped an earlier one. */
export function noteReplaced(config: Filtered, method: "where" | "having", earlier: unknown): void {
  if (earlier && !holds(config[method], earlier)) {
    config.refusal = replacedCondition(method, nameOfSource(config.table));
  }
}

/** Sets the condition of an update or a delete. */
export function setWhere(config: Filtered, verb: "update" | "delete", where: unknown): void {
  const earlier = config.where;
  config.where = where;
  if (!where) config.refusal = emptyWhere(verb, getTableName(config.table as Table));
  else if (earlier) noteReplaced(config, "where", earlier);
  else if (config.refusal?.code === "WHERE_EMPTY") config.refusal = undefined;
}

function holds(condition: unknown, part: unknown): boolean {
  if (condition === part) return true;
  return isSql(condition) && condition.queryChunks.some((chunk) => holds(chunk, part));
}
