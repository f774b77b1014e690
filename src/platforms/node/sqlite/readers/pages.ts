import { readParameters } from "../../../../core/sql/parameters.js";
import type { Token } from "../../../../core/sql/tokenize.js";
import type { SqlValue } from "../../../../modules/db/values.js";
import type { Instruction, Program } from "./program.js";

/** Common instructions whose `p2` is no address. Any other is taken for a jump. */
const NEVER_JUMPS =
  /^(Column|(Idx|New)?Rowid|Integer|Int64|Real|String8|Variable|Null|S?Copy|ResultRow|MakeRecord|Function|Affinity|Insert|BeginSubrtn|DeferredSeek|Open.*|Agg.*)$/;
const BEFORE_COUNT = new Set<string | undefined>(["LIMIT", "OFFSET"]);
const AFTER_LIMIT = new Set([undefined, ")", ";"]);
const SHORTEST_PAGE = 10;

/**
 * Whether the loop that ends at `end` counts every row against a LIMIT or its OFFSET, or stops at its
 * first, as for `max(id)`. A filter, an inner join and DISTINCT all skip a row by jumping past that count.
 */
export function isPaged(program: Program, end: number): boolean {
  const body = program.slice((program[end] as Instruction).p2, end);
  const count = body.findLast(({ opcode, p2 }) => /^(DecrJumpZero|Goto)$/.test(opcode) && p2 > end);
  if (!count) return false;
  // A left join that has found no match goes back from here, with a row of nulls.
  const rest = program.slice(count.addr + 1, end);
  if (!rest.every(({ opcode }) => /^(IfPos|NullRow|Goto)$/.test(opcode))) return false;

  const skipsRow = ({ addr, opcode, p2, p3 }: Instruction): boolean => {
    const isOffset = opcode === "IfPos" && p3 > 0;
    if (p2 <= count.addr || p2 > end || isOffset || NEVER_JUMPS.test(opcode)) return false;
    const back = rest.find((later) => later.opcode === "Goto" && later.addr >= p2);
    return !back || back.p2 <= addr;
  };
  return !body.some((instruction) => instruction.addr < count.addr && skipsRow(instruction));
}

/** Gives a function that tells a statement's largest LIMIT plus OFFSET, rounded up to a power of ten. */
export function pageSizer(statement: readonly Token[]): (values: readonly SqlValue[]) => number {
  // The ORM writes `limit +?`, and the sign changes nothing.
  const tokens = statement.filter(
    ({ text }, at) => text !== "+" || !BEFORE_COUNT.has(statement[at - 1]?.key),
  );
  const { indexOf } = readParameters(tokens);
  const termAt = (at: number): { index?: number; text?: string } => {
    const token = tokens[at];
    return { index: token && indexOf.get(token), text: token?.text };
  };
  const clauses = tokens.flatMap(({ key }, at) => {
    if (key !== "LIMIT") return [];
    const places = tokens[at + 2]?.key === "OFFSET" ? [at + 1, at + 3] : [at + 1];
    const isPlain = AFTER_LIMIT.has(tokens[at + 2 * places.length]?.key);
    return [isPlain ? places.map(termAt) : [{ text: "Infinity" }]];
  });
  return (values) => {
    let page = SHORTEST_PAGE;
    for (const terms of clauses) {
      let rows = 0;
      for (const { index, text } of terms) {
        const term = Number(index === undefined ? text : values[index]);
        // A negative limit is none.
        if (!(term >= 0)) return Infinity;
        rows += term;
      }
      while (page < rows) page *= 10;
    }
    return page;
  };
}
