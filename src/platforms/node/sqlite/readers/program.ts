import type { CompiledStatement } from "../compiled-statement.js";

/** One line of what EXPLAIN gives. */
export interface Instruction {
  addr: number;
  opcode: string;
  /** The cursor. */
  p1: number;
  /** Where a jump leads. In an instruction that opens a cursor, the root page of its table or index. */
  p2: number;
  p3: number;
  /** Which virtual table is opened, or how it is searched. */
  p4: string | null;
  p5: number;
}

/** Its instructions stand at their addresses. */
export type Program = readonly Instruction[];

/** A statement's own program, followed by those of the triggers and cascades that it can set off. */
export function programsOf(statement: CompiledStatement): Program[] {
  const programs: Instruction[][] = [];
  for (const instruction of statement.explain<Instruction>("EXPLAIN")) {
    if (instruction.addr === 0) programs.push([]);
    programs.at(-1)?.push(instruction);
  }
  return programs;
}
