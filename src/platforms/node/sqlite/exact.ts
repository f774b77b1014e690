import type { Target } from "../../../core/platform.js";
import type { Connection } from "./connection.js";
import { toD1Error } from "./errors.js";
import { Executor } from "./executor.js";
import { RowReader } from "./rows.js";

/** A statement's result for a person to read: columns may share a name, and integers are bigints. */
export interface ExactResult {
  readonly columns: readonly string[];
  readonly rows: readonly unknown[][];
  readonly changes: number;
}

/** Runs statements as one transaction under D1's rules, but without the losses of D1's results. */
export function runExactly(
  connection: Connection,
  target: Target,
  statements: readonly string[],
): ExactResult[] {
  const { compiler, brackets, meter } = new Executor(connection, target);
  const reader = new RowReader(target, true);
  const run = (sql: string): ExactResult => {
    const statement = compiler.compile(sql);
    let rows: unknown[][] = [];
    const { meta } = meter.measure(true, () => {
      rows = statement.arrays([], reader);
      return [];
    });
    return { columns: statement.columns(), rows, changes: meta.changes };
  };
  try {
    const writes = statements.some((sql) => compiler.scriptOf(sql).writes);
    return brackets.atomically(writes, () => statements.map(run));
  } catch (error) {
    throw toD1Error(error);
  }
}
