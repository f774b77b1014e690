import { readParameters } from "../../../../core/sql/parameters.js";
import type { Token } from "../../../../core/sql/tokenize.js";
import type { SqlValue } from "../../../../modules/db/values.js";

/** One line of what EXPLAIN gives. */
export interface Instruction {
  addr: number;
  opcode: string;
  /** The cursor. */
  p1: number;
  /** Where a jump leads. In an instruction that opens a cursor, the root page of its table or index. */
  p2: number;
  p5: number;
}

/** Common instructions whose `p2` is no address. Any other is taken for a jump. */
const NEVER_JUMPS =
  /^(Column|(Idx|New)?Rowid|Integer|Int64|Real|String8|Variable|Null|S?Copy|ResultRow|MakeRecord|Function|Affinity|Insert|BeginSubrtn|DeferredSeek|Open.*|Agg.*)$/;
const AFTER_LIMIT = new Set([undefined, ")", ";", "OFFSET"]);
const SHORTEST_PAGE = 10;

/**
 * Whether the loop that ends at `end` counts every row against a LIMIT, or stops at its first, as
 * for `max(id)`. A filter, an OFFSET and DISTINCT all skip a row by jumping to the loop's end.
 */
export function isPaged(program: readonly Instruction[], end: number): boolean {
  const { addr, p2: start } = program[end] as Instruction;
  const body = program.slice(end - (addr - start), end);
  const last = body.at(-1);
  const leaves = last && /^(DecrJumpZero|Goto)$/.test(last.opcode) && last.p2 > addr;
  return leaves === true && body.every(({ opcode, p2 }) => p2 !== addr || NEVER_JUMPS.test(opcode));
}

/** Gives a function that tells a statement's largest LIMIT, rounded up to a power of ten. */
export function pageSizer(tokens: readonly Token[]): (values: readonly SqlValue[]) => number {
  const { indexOf } = readParameters(tokens);
  const limits = tokens.flatMap((token, at) => {
    if (tokens[at - 1]?.key !== "LIMIT") return [];
    const isPlain = AFTER_LIMIT.has(tokens[at + 1]?.key);
    return [isPlain ? { index: indexOf.get(token), text: token.text } : { text: "Infinity" }];
  });
  return (values) => {
    let page = SHORTEST_PAGE;
    for (const { index, text } of limits) {
      const limit = Number(index === undefined ? text : values[index]);
      // A negative limit is none.
      if (!(limit >= 0)) return Infinity;
      while (page < limit) page *= 10;
    }
    return page;
  };
}
