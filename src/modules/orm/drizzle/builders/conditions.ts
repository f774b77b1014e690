import { getTableName, isSQLWrapper, type Table } from "drizzle-orm";
import type { FlingError } from "../../../../core/errors.js";
import { emptyWhere, filteredUnion, replacedCondition } from "../../errors.js";
import { isSql } from "../entities.js";
import { nameOfSource, type Source } from "../sources.js";

interface Filtered {
  readonly table: Source;
  readonly setOperators?: readonly unknown[];
  where?: unknown;
  having?: unknown;
  /** Thrown when the query is built, so that it rejects as any failed query does. */
  refusal?: FlingError;
}

/** Marks the query as refused if its new condition drops another, or filters only part of a union. */
export function checkCondition(
  config: Filtered,
  method: "where" | "having",
  others: readonly unknown[],
): void {
  const condition = config[method];
  if (others.some((other) => other && !holds(condition, other))) {
    config.refusal = replacedCondition(method, nameOfSource(config.table));
  } else if (condition && config.setOperators?.length) {
    config.refusal = filteredUnion(method);
  }
}

/** Sets the condition of an update or a delete. `true`, as from `a !== b`, is no condition. */
export function setWhere(config: Filtered, verb: "update" | "delete", given: unknown[]): void {
  const [where, ...ignored] = given;
  if (!isSQLWrapper(where)) {
    config.refusal ??= emptyWhere(verb, getTableName(config.table as Table));
    return;
  }
  if (config.refusal?.code === "WHERE_EMPTY") config.refusal = undefined;
  const earlier = config.where;
  config.where = where;
  checkCondition(config, "where", [earlier, ...ignored]);
}

function holds(condition: unknown, part: unknown): boolean {
  if (condition === part) return true;
  return isSql(condition) && condition.queryChunks.some((chunk) => holds(chunk, part));
}
