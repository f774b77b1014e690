import type { PlanStep } from "../../../../modules/db/query-plan.js";
import type { CompiledStatement } from "../compiled-statement.js";
import type { Connection } from "../connection.js";
import type { Lookup } from "./plan-cost.js";

const OPENS = new Set(["OpenRead", "ReopenIdx"]);
const LOOPS = new Set(["Next", "Prev", "Count"]);
/** The flag of a cursor that only looks for equal values. */
const SEEKS_EQUAL = 2;
const FULL_TEXT = / VIRTUAL TABLE INDEX (0:|\d+:\S)/;

interface Instruction {
  opcode: string;
  /** The cursor. */
  p1: number;
  /** In an instruction that opens it, the root page of its table or index. */
  p2: number;
  p5: number;
}

/**
 * The tables that a statement loops over. They come from its program, since a plan shows aliases
 * and the text hides what is behind a view.
 */
export function loopedTables(
  connection: Connection,
  statement: CompiledStatement,
  steps: readonly PlanStep[],
): { name: string; isScanned: boolean }[] {
  const program = statement.explain<Instruction>("EXPLAIN");
  const looping = new Set(program.filter(({ opcode }) => LOOPS.has(opcode)).map(({ p1 }) => p1));
  const opened = program.filter(({ opcode, p1 }) => OPENS.has(opcode) && looping.has(p1));
  const tables = new Map<string, boolean>();
  const owner = connection.prepare("SELECT tbl_name FROM sqlite_master WHERE rootpage = ?").pluck();
  for (const { p2, p5 } of opened) {
    const name = (owner.get(p2) as string | undefined) ?? "sqlite_master";
    tables.set(name, tables.get(name) || (p5 & SEEKS_EQUAL) === 0);
  }
  // Full-text search opens its tables out of the program's sight.
  if (steps.some(({ detail }) => FULL_TEXT.test(detail))) {
    const sizes = "SELECT name FROM sqlite_master WHERE type = 'table' AND name GLOB '*_docsize'";
    for (const name of connection.prepare(sizes).pluck().all()) tables.set(name as string, false);
  }
  return [...tables].map(([name, isScanned]) => ({ name, isScanned }));
}

/** Whether a lookup singles out one row. */
export function isUnique(connection: Connection, { index, columns }: Lookup): boolean {
  const query = `SELECT 1 FROM sqlite_master AS m, pragma_index_list(m.tbl_name) AS i
    WHERE m.name = :index AND i.name = :index AND i."unique"
      AND (SELECT count(*) FROM pragma_index_info(:index)) <= :columns`;
  return connection.prepare(query).get({ index, columns }) !== undefined;
}
