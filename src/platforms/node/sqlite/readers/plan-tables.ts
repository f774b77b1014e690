import type { PlanStep } from "../../../../modules/db/query-plan.js";
import type { CompiledStatement } from "../compiled-statement.js";
import type { Connection } from "../connection.js";
import { type Instruction, isPaged } from "./pages.js";
import type { Lookup } from "./plan-cost.js";

const OPENS = new Set(["OpenRead", "OpenWrite", "ReopenIdx"]);
const LOOPS = new Set(["Next", "Prev", "Count"]);
/** The flag of a cursor that only looks for equal values. */
const SEEKS_EQUAL = 2;
const FULL_TEXT = / VIRTUAL TABLE INDEX (0:|\d+:\S)/;

export interface LoopedTable {
  readonly name: string;
  readonly isScanned: boolean;
  /** The loop ends after as many rows as a LIMIT allows. */
  readonly isPaged: boolean;
}

export function searchesText(steps: readonly PlanStep[]): boolean {
  return steps.some(({ detail }) => FULL_TEXT.test(detail));
}

/**
 * The tables that a statement loops over. They come from its program, since a plan shows aliases
 * and the text hides what is behind a view.
 */
export function loopedTables(
  connection: Connection,
  statement: CompiledStatement,
  steps: readonly PlanStep[],
): LoopedTable[] {
  const program = statement.explain<Instruction>("EXPLAIN");
  const pagedByCursor = new Map<number, boolean>();
  for (const [at, { opcode, p1 }] of program.entries()) {
    if (!LOOPS.has(opcode)) continue;
    pagedByCursor.set(
      p1,
      opcode !== "Count" && pagedByCursor.get(p1) !== false && isPaged(program, at),
    );
  }
  const owner = connection.prepare("SELECT tbl_name FROM sqlite_master WHERE rootpage = ?").pluck();
  const tables = program
    .filter(({ opcode, p1 }) => OPENS.has(opcode) && pagedByCursor.has(p1))
    .map(({ p1, p2, p5 }) => ({
      name: (owner.get(p2) as string | undefined) ?? "sqlite_master",
      isScanned: (p5 & SEEKS_EQUAL) === 0,
      isPaged: pagedByCursor.get(p1) === true,
    }));
  // Full-text search opens its tables out of the program's sight.
  if (searchesText(steps)) {
    const sizes = "SELECT name FROM sqlite_master WHERE type = 'table' AND name GLOB '*_docsize'";
    for (const name of connection.prepare<[], string>(sizes).pluck().all())
      tables.push({ name, isScanned: false, isPaged: false });
  }
  return tables;
}

/** Whether a lookup singles out one row. */
export function isUnique(connection: Connection, { index, columns }: Lookup): boolean {
  const query = `SELECT 1 FROM sqlite_master AS m, pragma_index_list(m.tbl_name) AS i
    WHERE m.name = :index AND i.name = :index AND i."unique"
      AND (SELECT count(*) FROM pragma_index_info(:index)) <= :columns`;
  return connection.prepare(query).get({ index, columns }) !== undefined;
}
