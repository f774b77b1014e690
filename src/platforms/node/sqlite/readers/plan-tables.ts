import { quoteName } from "../../../../core/sql/quote.js";
import type { Connection } from "../connection.js";
import { isPaged } from "./pages.js";
import type { Lookup } from "./plan-cost.js";
import type { Instruction, Program } from "./program.js";

const OPENS = new Set(["OpenRead", "OpenWrite", "ReopenIdx"]);
const LOOPS = new Set(["Next", "Prev", "Count", "VNext"]);
/** The flag of a cursor that only looks for equal values. */
const SEEKS_EQUAL = 2;
const SIZES = "_docsize";
const TEXT_SIZES = `SELECT name FROM sqlite_master WHERE type = 'table' AND name GLOB '*${SIZES}'
  AND substr(name, 1, length(name) - ${SIZES.length}) IN (SELECT name FROM sqlite_master WHERE rootpage = 0)`;

export interface LoopedTable {
  /** For a full-text table, that of the table in which it keeps one row for each of its own. */
  readonly name: string;
  readonly isText: boolean;
  readonly isScanned: boolean;
  /** The loop ends after as many rows as a LIMIT allows. */
  readonly isPaged: boolean;
}

/** The tables that a program loops over. A plan shows aliases, and the text hides what is behind a view. */
export function loopedTables(connection: Connection, program: Program): LoopedTable[] {
  const pagedByCursor = new Map<number, boolean>();
  for (const { addr, opcode, p1 } of program) {
    if (!LOOPS.has(opcode)) continue;
    const mayBePaged = opcode !== "Count" && pagedByCursor.get(p1) !== false;
    pagedByCursor.set(p1, mayBePaged && isPaged(program, addr));
  }
  const owner = connection.prepare("SELECT tbl_name FROM sqlite_master WHERE rootpage = ?").pluck();
  return program.flatMap(({ opcode, p1, p2, p4, p5 }): LoopedTable[] => {
    const isPaged = pagedByCursor.get(p1);
    if (isPaged === undefined) return [];
    if (OPENS.has(opcode)) {
      const name = (owner.get(p2) as string | undefined) ?? "sqlite_master";
      return [{ name, isText: false, isScanned: (p5 & SEEKS_EQUAL) === 0, isPaged }];
    }
    const name = opcode === "VOpen" && textTableAt(connection, p4);
    if (!name) return [];
    const isScanned = program.some((by) => by.opcode === "VFilter" && by.p1 === p1 && !by.p4);
    // A search may rank all its matches before it gives the first.
    return [{ name, isText: true, isScanned, isPaged: false }];
  });
}

/** A program knows a virtual table only by its address in memory. */
function textTableAt(connection: Connection, address: Instruction["p4"]): string | undefined {
  const tables = connection.prepare<[], string>(TEXT_SIZES).pluck().all();
  return tables.find((sizes) =>
    connection
      .prepare<[], Instruction>(`EXPLAIN SELECT 1 FROM ${quoteName(sizes.slice(0, -SIZES.length))}`)
      .all()
      .some(({ p4 }) => p4 === address),
  );
}

/** Whether a lookup singles out one row. */
export function isUnique(connection: Connection, { index, columns }: Lookup): boolean {
  const query = `SELECT 1 FROM sqlite_master AS m, pragma_index_list(m.tbl_name) AS i
    WHERE m.name = :index AND i.name = :index AND i."unique"
      AND (SELECT count(*) FROM pragma_index_info(:index)) <= :columns`;
  return connection.prepare(query).get({ index, columns }) !== undefined;
}
