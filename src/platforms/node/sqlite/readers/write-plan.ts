import { actionOf, foldName } from "../../../../core/sql/ddl.js";
import type { Token } from "../../../../core/sql/tokenize.js";
import type { PlanStep } from "../../../../modules/db/query-plan.js";
import type { Connection } from "../connection.js";
import { loopName } from "./plan-cost.js";

const CHILD_TABLES = `SELECT m.name FROM sqlite_master AS m, pragma_foreign_key_list(m.name) AS k
  WHERE m.type = 'table' AND k.seq = 0 AND k."table" = ? COLLATE NOCASE`;

/**
 * Puts the plan of a write in the terms of a query's. SQLite lists its search of each child table as
 * one more loop inside the others. In truth each runs once for a row, and for a new row none does.
 * A plan leaves out triggers and cascades, so `triggersScan` says whether one of those scans a table.
 */
export function asQueryPlan(
  connection: Connection,
  tokens: readonly Token[],
  plan: readonly PlanStep[],
  triggersScan: boolean,
): PlanStep[] {
  const { kind, name } = actionOf(tokens);
  const steps = [...plan];
  const checks: PlanStep[] = [];
  for (const child of connection
    .prepare<unknown[], string>(CHILD_TABLES)
    .pluck()
    .all(name ?? "")) {
    const at = steps.findLastIndex(
      ({ parent, detail }) => parent === 0 && foldName(loopName(detail) ?? "") === foldName(child),
    );
    if (at >= 0) checks.push(...steps.splice(at, 1));
  }
  // `INSERT INTO a SELECT * FROM b` may copy the table without any plan.
  if (plan.length === 0 && kind !== "delete" && tokens.some(({ key }) => key === "FROM"))
    steps.push({ id: 1, parent: 0, detail: "SCAN source" });
  const forEachRow = kind === "insert" ? [] : checks.map(({ detail }) => detail);
  if (triggersScan) forEachRow.push("SCAN in a trigger");
  return steps.concat(
    forEachRow.flatMap((detail, at) => [
      { id: -2 * at - 1, parent: 0, detail: "CORRELATED" },
      { id: -2 * at - 2, parent: -2 * at - 1, detail },
    ]),
  );
}
