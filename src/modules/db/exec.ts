import type { D1ExecResult } from "../../core/bindings/d1.js";
import { FlingError, messageOf } from "../../core/errors.js";
import { splitStatements } from "../../core/sql/split.js";
import type { QueryRunner } from "./driver.js";
import { d1Error } from "./errors.js";

/**
 * Runs a script as one batch. D1 reads each line as a statement, which breaks any that spans
 * lines; we split at semicolons, and fall back on D1's reading for scripts written without them.
 */
export async function execScript(runner: QueryRunner, script: string): Promise<D1ExecResult> {
  const trimmed = script.trim();
  const lines = trimmed.split("\n");
  const run = async (statements: string[]): Promise<D1ExecResult> => {
    const results = await runner.batch(statements.map((statement) => ({ statement, params: [] })));
    const duration = results.reduce((total, result) => total + result.meta.duration, 0);
    return { count: results.length, duration };
  };

  try {
    const groups = groupByLine(trimmed);
    return await run(groups).catch((error: unknown) => {
      // A syntax error rolled everything back, so a second reading repeats no write.
      if (!isSyntaxError(error) || lines.length === groups.length) throw error;
      return run(lines.flatMap(groupByLine)).catch((second: unknown) => {
        throw isSyntaxError(second) ? error : second;
      });
    });
  } catch (error) {
    if (error instanceof FlingError) throw error;
    const text = messageOf(error).replace(/^D1_ERROR: /, "");
    // D1 names the first line whichever failed.
    throw d1Error(`Error in line 1: ${lines[0]}: ${text}`, "D1_EXEC_ERROR");
  }
}

// Statements that share a line stay together, because D1 counts them as one.
function groupByLine(script: string): string[] {
  const groups: { start: number; end: number }[] = [];
  for (const { start, end } of splitStatements(script)) {
    const last = groups.at(-1);
    if (last && !script.slice(last.end, start).includes("\n")) last.end = end;
    else groups.push({ start, end });
  }
  return groups.map(({ start, end }) => script.slice(start, end));
}

function isSyntaxError(error: unknown): boolean {
  return /^D1_ERROR: (near .*: syntax error|incomplete input|unrecognized token)/s.test(
    messageOf(error),
  );
}
